"""Why a source could not be reached or believed, in words that hold no secret."""

import os
import random
import socket
import ssl
from pathlib import Path

_LONGEST_BACK_OFF = 300.0


class SourceError(Exception):
    """The text names the cause and, where there is one, the fix."""


class Unreachable(SourceError):
    """No answer, or one that says to come back later."""

    def __init__(self, cause: str, retry_after: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


class OffLimits(SourceError):
    """A link to somewhere that the settings do not allow."""


def unreachable(host: str, error: OSError) -> Unreachable:
    match error:
        case ssl.SSLCertVerificationError():
            cause = f"its certificate is not trusted ({error.verify_message});"
            cause += " check the clock, or set ca_file"
        case ssl.SSLError():
            cause = f"TLS failed ({error.reason}); check that the port speaks TLS"
        case socket.gaierror():
            cause = "the name was not found; check the address and the network"
        case TimeoutError():
            cause = "no complete answer in time; check the network, or raise timeout"
        case _:
            cause = os.strerror(error.errno).lower() if error.errno else "the connection failed"
            cause += "; check the address and the network"
    return Unreachable(f"cannot reach {host}: {cause}")


def tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """It reads files, so call it in a thread."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError:
        raise SourceError(f"cannot load ca_file {ca_file}; it must be readable PEM") from None


def back_off(usual: float, failures: int) -> float:
    """Never less than `usual`, and never so long that a source's return goes unnoticed."""
    longest = max(usual, min(_LONGEST_BACK_OFF, 10 * usual))
    return min(usual * 2.0 ** min(failures - 1, 10), longest) * random.uniform(1, 1.25)
