"""One contact, through Apprise. Nothing else imports Apprise."""

import logging
import re
import threading
from concurrent.futures import Future
from typing import Any

import apprise

from gateway.people.presentation import Capacity, Piece

# These log URLs, messages and the services' answers, and any of them may hold a secret.
for _name in ("apprise", "urllib3"):
    logging.getLogger(_name).propagate = False
    logging.getLogger(_name).addHandler(logging.NullHandler())


class Channel:
    def __init__(self, url: str, length: int | None = None) -> None:
        """Raises ValueError, which does not quote the URL."""
        self._url = url.strip()
        plugin = self._plugin(urgent=False)
        self.service = str(plugin.service_name)
        body, title = plugin.body_maxlen, max(plugin.title_maxlen, 0)
        if length or (plugin.overflow_amalgamate_title and body < 4 * title):
            title = 0
        elif plugin.overflow_amalgamate_title:  # the two share one limit
            body -= title + 2
        self.capacity = Capacity(min(length or body, body), title, plugin.body_max_line_count > 0)

    def _plugin(self, *, urgent: bool) -> Any:
        url = self._url
        if urgent and re.match(r"ntfys?://(?!.*[?&]priority=)", url, re.IGNORECASE):
            url += f"{'&' if '?' in url else '?'}priority=max"  # it gets past "do not disturb"
        try:
            plugin: Any = apprise.Apprise.instantiate(url)
        except Exception:  # a plug-in's own words may quote the URL
            plugin = None
        if plugin is None:
            raise ValueError(
                "is not a URL that Apprise can use; write it like ntfy://HOST/TOPIC or"
                " mailtos://USER:PASSWORD@HOST?to=ADDRESS"
            )
        plugin.optional = False  # or a failure would be reported as a success
        return plugin

    def send(self, piece: Piece, *, urgent: bool) -> Future[bool]:
        """Whether the service took it. A thread of its own: a hung service holds up no other."""
        taken: Future[bool] = Future()
        taken.set_running_or_notify_cancel()

        def work() -> None:
            try:
                sender = apprise.Apprise()
                sender.add(self._plugin(urgent=urgent))
                result = sender.notify(
                    body=piece.body,
                    title=piece.title,
                    notify_type=apprise.NotifyType.WARNING if urgent else apprise.NotifyType.INFO,
                    body_format=apprise.NotifyFormat.TEXT,
                )
            except Exception:
                taken.set_result(False)
            else:
                taken.set_result(bool(result))

        threading.Thread(target=work, name="message", daemon=True).start()
        return taken
