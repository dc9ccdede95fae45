"""The client's side of TLS, and plain words for a connection that failed."""

import os
import ssl
from pathlib import Path


def client_context(ca: Path | None, cert: Path | None, key: Path | None) -> ssl.SSLContext:
    """It reads files, so call it in a thread. Raises OSError, naming the file."""
    what = str(ca)
    try:
        context = ssl.create_default_context(cafile=ca)
        if cert:
            what = f"{cert} with {key}" if key else str(cert)
            # With no password given, OpenSSL would stop and ask for one on the terminal.
            context.load_cert_chain(cert, key, password="")
    except OSError as error:
        raise OSError(f"cannot load {what}: {cause_of(error)}") from None
    return context


def cause_of(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message})"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason or error.strerror})"
    if error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return str(error) or ("no answer" if isinstance(error, TimeoutError) else "it hung up")
