"""From bytes as somebody saved them to the text that they meant."""

import codecs
import re

from gateway.alerts.model import Unreadable, quoted

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_BY_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_DECLARED = re.compile(
    r"""<\?xml[^>]{0,100}?encoding\s*=\s*["']\s*([^"'>]{1,60})["']""", re.IGNORECASE
)
_LANGUAGE = re.compile(
    rb"(?:language>\s{0,80}|lang=[\"'])([a-z]{2}(?:[-_][a-z]{2,4})?)\b", re.IGNORECASE
)
_ALIASES = {
    "ansi": "cp1252",
    "windows-31j": "cp932",
    "windows-874": "cp874",
    "windows-932": "cp932",
    "windows-936": "gbk",
    "windows-949": "cp949",
    "windows-950": "cp950",
    "iso-8859-8-i": "iso8859-8",
    "big-5": "big5",
    "unicode": "utf-16",
    "ucs-2": "utf-16",
}
# Windows saves these larger sets under the standard names.
_SUPERSETS = {
    "ascii": "cp1252",
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "tis-620": "cp874",
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "cp950",
    "euc_kr": "cp949",
}
_NOT_CHARACTER_SETS = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape"}
_CODE_PAGES = {
    language: tuple(pages.split())
    for pages, languages in {
        "cp1250": "bs cs hr hu pl ro sk sl sq",
        "cp1251": "be bg mk ru sr uk",
        "cp1253": "el",
        "cp1254": "tr",
        "cp1255": "he",
        "cp1256": "ar fa ur",
        "cp1257": "et lt lv",
        "cp874": "th",
        "cp949": "ko",
        "cp950": "zh-tw zh-hk zh-mo zh-hant",
        "euc_jp cp932": "ja",
        "gb18030": "zh",
    }.items()
    for language in languages.split()
}
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
_BEYOND_TWO_BYTES = re.compile("[^\x00-\u07ff]")
_ANOTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){2}[\x81-\xff]")


def decode(data: bytes, defects: list[str], charset: str = "") -> str:
    """The evidence of the bytes outranks the declaration, which editors do not update.

    `charset` is the transport's word, and counts where there is no declaration.
    """
    mark, wide = _wide_encoding(data)
    if wide:
        return _decode_wide(data[len(mark) :], wide, defects)
    marked = data.startswith(codecs.BOM_UTF8)
    data = data.removeprefix(codecs.BOM_UTF8)
    label = _label(data[:1024].decode("latin-1")) or charset
    codec = _codec(label) if label else "utf-8"
    legacy = codec if codec and not codec.startswith(("utf-8", "utf-16", "utf-32")) else None
    try:
        text = data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if legacy:
            return _decode_legacy(data, legacy, label)
        if codec is None:
            raise Unreadable(f"unknown encoding {quoted(label)}; save it as UTF-8") from None
        return _decode_mislabelled(data, line, defects)
    if legacy and not marked and _may_be_legacy(data, text, legacy):
        return _decode_legacy(data, legacy, label)
    if codec != "utf-8":
        defects.append(f"declared as {quoted(label)} but read as UTF-8")
    return text


def _wide_encoding(data: bytes) -> tuple[bytes, str | None]:
    if data[:1] == b"<" and data[1:2] != b"\0":
        return b"", None
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return mark, codec
    zeros = tuple(byte == 0 for byte in data[:4])
    return b"", next((codec for form, codec in _BY_ZERO_BYTES.items() if form == zeros), None)


def _decode_wide(data: bytes, codec: str, defects: list[str]) -> str:
    family = codec[:6]
    try:
        text = data.decode(codec)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(codec).count("\n") + 1
        raise Unreadable(f"line {line}: not valid {family.upper()} ({error.reason})") from None
    label = _label(text[:1024])
    if label and not (_codec(label) or "").startswith(family):
        defects.append(f"declared as {quoted(label)} but read as {family.upper()}")
    return text


def _label(start: str) -> str:
    declared = _DECLARED.match(start.lstrip("\ufeff \t\r\n"))
    return declared[1].strip() if declared else ""


def _codec(label: str) -> str | None:
    name = label.lower().removeprefix("x-")
    try:
        name = codecs.lookup(_ALIASES.get(name, name)).name
        b"\0\0\0\0".decode(name)  # refuses zlib and the like
    except (LookupError, ValueError):
        return None
    return None if name in _NOT_CHARACTER_SETS else name


def _may_be_legacy(data: bytes, as_utf8: str, codec: str) -> bool:
    """Whether bytes that are valid UTF-8 could be so by chance."""
    if as_utf8.isascii():
        return True
    # A few Chinese or Korean characters can pass for two-byte UTF-8, but never for longer forms.
    double_byte = codec.startswith(("gb", "big5", "euc", "cp949", "cp950"))
    if not double_byte or _BEYOND_TWO_BYTES.search(as_utf8):
        return False
    return "\ufffd" not in data.decode(codec, "replace")


def _decode_legacy(data: bytes, codec: str, label: str) -> str:
    # A signer saw the characters of the declared set, and any others would break the signature.
    wider = _SUPERSETS.get(codec, codec)
    order = (codec, wider) if b"SignatureValue" in data else (wider, codec)
    offset = 0
    for candidate in order:
        try:
            return data.decode(candidate)
        except UnicodeDecodeError as error:
            offset = max(offset, error.start)
    line = data.count(b"\n", 0, offset) + 1
    raise Unreadable(f"line {line}: not valid in the declared encoding {quoted(label)}")


def _decode_mislabelled(data: bytes, line: int, defects: list[str]) -> str:
    """Not UTF-8, though it should be: a few stray bytes, or a code page throughout."""
    text = data.decode("utf-8", "surrogateescape")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    strays = len(text) - len(text.encode("utf-8", "ignore").decode())
    if strays * 4 > beyond_ascii:
        for codec in _code_pages(data):
            try:
                text = data.decode(codec)
            except UnicodeDecodeError:
                continue
            defects.append(f"line {line}: not UTF-8; read as {codec}, going by its language")
            return text
        if _ANOTHER_SCRIPT.search(data):
            raise Unreadable(
                f"line {line}: not UTF-8, and nothing says which encoding it is; "
                "name it in the XML declaration or save the message as UTF-8"
            )
    defects.append(f"line {line}: not UTF-8; the stray bytes were read as windows-1252")
    return text.translate(_WESTERN)


def _code_pages(data: bytes) -> tuple[str, ...]:
    """The code pages of the document's languages, unless those disagree."""
    tags = {tag.decode().lower().replace("_", "-") for tag in set(_LANGUAGE.findall(data))}
    pages = {_CODE_PAGES.get(tag) or _CODE_PAGES.get(tag[:2], ()) for tag in tags} - {()}
    return pages.pop() if len(pages) == 1 else ()
