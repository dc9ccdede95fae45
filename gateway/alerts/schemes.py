"""Names of code schemes, which senders spell in many ways."""

import re
from functools import lru_cache

_VERSION = re.compile(r"[:_ ]v?\d+(?:\.\d+)+(?=:|$)|[:_ ]v\d+$")
_LONGEST = 200


def scheme_key(name: str) -> str:
    """Equal for names of one scheme: letter case and version numbers are ignored."""
    return _key(name[:_LONGEST])


@lru_cache(maxsize=512)
def _key(name: str) -> str:
    return _VERSION.sub("", name.strip().casefold())
