"""ZIP archives of CAP files, opened within limits that hold whatever the archive claims."""

import zipfile
import zlib
from collections.abc import Iterator
from io import BytesIO

from gateway.alerts.model import Unreadable, quoted
from gateway.alerts.xml import MAX_BYTES

MAX_MEMBERS = 20_000
MAX_EXPANSION = 8
"""How many times the size limit of a download its files may take together."""

_FAILURES = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
_BOUNDED = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile inflates the others without limit
_COMPANIONS = (".txt", ".md", ".pdf", ".png", ".jpg", ".xsl", ".xsd", ".css", ".ds_store")


def is_archive(data: bytes) -> bool:
    return data[:4] in (b"PK\x03\x04", b"PK\x05\x06")


def members(data: bytes, max_bytes: int) -> Iterator[tuple[str, bytes | Unreadable]]:
    """Each file's name, with its content or the reason why that cannot be had."""
    try:
        archive = zipfile.ZipFile(BytesIO(data))
    except _FAILURES:
        raise Unreadable("the ZIP archive is damaged or cut short") from None
    if len(archive.filelist) > MAX_MEMBERS:
        raise Unreadable(f"the ZIP archive has too many files: the limit is {MAX_MEMBERS}")
    room = max_bytes * MAX_EXPANSION
    for member in archive.filelist:
        name = member.filename
        if name.lower().endswith(("/", *_COMPANIONS)) or name.startswith("__MACOSX/"):
            continue
        content = _content(archive, member)
        room -= len(content) if isinstance(content, bytes) else min(member.file_size, MAX_BYTES)
        if room < 0:
            limit = max_bytes * MAX_EXPANSION
            raise Unreadable(f"the ZIP archive is too large: it expands past {limit} bytes")
        yield quoted(name), content


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes | Unreadable:
    if member.compress_type not in _BOUNDED:
        return Unreadable("it is compressed with a method other than deflate")
    if member.file_size > MAX_BYTES:
        return Unreadable(f"too large: it expands past {MAX_BYTES >> 20} MiB")
    try:
        with archive.open(member) as file:
            return file.read(MAX_BYTES + 1)
    except _FAILURES:
        return Unreadable("it is damaged or encrypted")
