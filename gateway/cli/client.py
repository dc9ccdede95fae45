"""Talking to the running daemon."""

import json
import os
import ssl
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from gateway.cli.output import Exit, Failure
from gateway.settings import last_good
from gateway.settings.config import Config
from gateway.settings.loader import load
from gateway.settings.problems import ConfigError
from gateway.web.local_token import operator_token

_TIMEOUT = 90.0  # a slow shade is read back before the answer comes
_EXITS = {400: Exit.USAGE, 404: Exit.USAGE, 401: Exit.UNREACHABLE, 403: Exit.UNREACHABLE}


def _running_configuration(args: Namespace) -> Config:
    """A mistake in the file must not stop a person from releasing a siren."""
    try:
        return load(args.config)
    except ConfigError as error:
        if earlier := last_good.recall(args.config):
            print(f"{args.config} is wrong; using the last settings that worked", file=sys.stderr)
            return earlier
        way_round = "To reach the daemon meanwhile, set PWS_GATEWAY_URL and PWS_GATEWAY_TOKEN."
        raise Failure(f"{error}\n{way_round}", Exit.USAGE) from None


class Client:
    def __init__(self, args: Namespace) -> None:
        """With PWS_GATEWAY_URL and PWS_GATEWAY_TOKEN both set, the configuration is not read."""
        url, token = os.environ.get("PWS_GATEWAY_URL"), os.environ.get("PWS_GATEWAY_TOKEN")
        self._own_certificate: Path | None = None
        if not (url and token):
            config = _running_configuration(args)
            if not url and config.http.tls:
                self._own_certificate = config.http.tls.cert_file
            url = url or config.http.url
            try:
                token = token or operator_token(config)
            except OSError as error:
                message = (
                    f"cannot sign in: {error.filename}: {error.strerror}. Is the gateway running?"
                    " Use sudo, or add an operator under `access`"
                )
                raise Failure(message, Exit.UNREACHABLE) from None
        self.url, self._token = url, token

    def call(self, method: str, *path: str, body: object = None, query: str = "") -> Any:
        """`path` is the steps after /api/v1. Raises Failure."""
        with self._open(method, path, body, query, "application/json", _TIMEOUT) as response:
            return json.load(response)

    def stream(self, *path: str, body: object, seconds: float) -> Iterator[dict[str, Any]]:
        accept = "application/x-ndjson"
        with self._open("POST", path, body, "", accept, seconds + _TIMEOUT) as response:
            yield from map(json.loads, response)

    @contextmanager
    def _open(
        self,
        method: str,
        path: tuple[str, ...],
        body: object,
        query: str,
        accept: str,
        timeout: float,
    ) -> Iterator[HTTPResponse]:
        target = "/api/v1/" + "/".join(quote(step, safe="") for step in path) + query
        headers = {"Authorization": f"Bearer {self._token}", "Accept": accept}
        headers["Content-Type"] = "application/json"
        connection = None
        try:
            connection = self._connect(timeout)
            connection.request(method, target, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            if response.status >= 400:
                cause = json.load(response).get("error", response.reason)
                raise Failure(cause, _EXITS.get(response.status, Exit.FAILED))
            yield response
        except (OSError, HTTPException, ValueError) as error:
            message = f"no gateway answers at {self.url}: {error}. Is it running?"
            raise Failure(message, Exit.UNREACHABLE) from None
        finally:
            if connection:
                connection.close()

    def _connect(self, timeout: float) -> HTTPConnection:
        address = urlsplit(self.url)
        if address.scheme != "https":
            return HTTPConnection(address.netloc, timeout=timeout)
        context = ssl.create_default_context(cafile=self._own_certificate)
        if self._own_certificate:  # trust exactly that one, whatever name it bears
            context.check_hostname = False
            context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
        return HTTPSConnection(address.netloc, timeout=timeout, context=context)
