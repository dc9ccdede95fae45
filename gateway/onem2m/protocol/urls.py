"""URLs, which may carry a credential."""

import re

_CREDENTIAL = re.compile(r"(?<=://)[^/\s]*@")


def is_url(target: str) -> bool:
    return "://" in target


def without_credential(text: str) -> str:
    return _CREDENTIAL.sub("", text)
