"""From the bytes of a file, however it was saved, to YAML nodes."""

import codecs
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from gateway.settings.problems import ConfigError, Problem

UNDECODED = "\N{REPLACEMENT CHARACTER}"

_MAX_BYTES = 4 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Text copied from a web page, or typed through an input method, has spaces that YAML does not know.
_ODD_SPACES = re.compile(r"(?m)(?:^|(?<=[:,\[{-]))[^\S\t\r\n]+|[^\S\t\r\n]+(?=[\r\n#}\]]|\Z)")
_QUOTE_IT = "put quotes around a value that begins with a sign such as * & ! % @ or `"
# The parser's words, and ours. Its own may quote a piece of a password.
_CAUSES = (
    (r"'\\t'", "a tab is used as space; use spaces"),
    (r"alias|anchor|tag|directive|cannot start any token", _QUOTE_IT),
    (r"escape", "a backslash in double quotes begins an escape; use single quotes"),
    (r"mapping values are not", "check the indentation, and quote a value that has `: ` in it"),
    (r"could not find expected ':'", "a key needs a colon and a space after it"),
    (r"quoted scalar", "a quote is not closed"),
    (r"flow mapping", "a { is not closed, or a comma is missing"),
    (r"flow sequence", "a [ is not closed, or a comma is missing"),
    (
        r"block mapping|block collection",
        "the indentation does not line up, or text follows a quote",
    ),
    (r"single document", "a second document begins here; remove the `---`"),
)


def read_text(file: Path) -> str:
    """Raises ConfigError."""
    try:
        with file.open("rb") as stream:
            data = stream.read(_MAX_BYTES + 1)
    except OSError as error:
        hint = "; use sudo, or check its owner and mode" * isinstance(error, PermissionError)
        raise refused(file, f"cannot be read: {error.strerror}{hint}") from None
    if len(data) > _MAX_BYTES:
        raise refused(file, f"is larger than {_MAX_BYTES >> 20} MiB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Bytes of some other code page do no harm in a comment, so only values are checked.
    text = data.decode(encoding or "utf-8", errors="replace").rstrip("\x1a\0")
    text = re.sub(r"\r\n?", "\n", text).replace("\N{BYTE ORDER MARK}", "")
    text = re.sub(r"[\x80-\x9f]", UNDECODED, text)
    text = _ODD_SPACES.sub(lambda found: " " * len(found[0]), text)
    return re.sub(r"(?m)\t[ \t]*(?=$|#)", " ", text)


def compose(file: Path, text: str) -> Any:
    """The root node, or None for an empty file. Raises ConfigError."""
    reader = YAML(typ="base", pure=True)
    reader.composer.warn_double_anchors = False  # the warning would print the line
    try:
        return reader.compose(text)
    except YAMLError as error:
        raise _syntax_error(file, text, error) from None
    except (ValueError, OverflowError, AssertionError):
        raise refused(file, "not valid YAML: a \\U escape or a % directive is wrong") from None


def refused(file: Path, message: str, line: int | None = None) -> ConfigError:
    return ConfigError([Problem(file, line, "", message)])


def _syntax_error(file: Path, text: str, error: YAMLError) -> ConfigError:
    if (position := getattr(error, "position", None)) is not None:
        message = "not valid YAML: it has a control character; save it as plain text in UTF-8"
        return refused(file, message, text.count("\n", 0, position) + 1)
    said = f"{getattr(error, 'problem', '')} {getattr(error, 'context', '')}"
    unknown = "check the brackets, quotes and indentation"
    cause = next((ours for theirs, ours in _CAUSES if re.search(theirs, said)), unknown)
    marks = (getattr(error, name, None) for name in ("context_mark", "problem_mark"))
    lines = [mark.line + 1 for mark in marks if mark] or [0]
    # What was left open is wrong where it began; the parser only notices later.
    line = lines[0] if re.search(r"flow |quoted scalar|simple key", said) else lines[-1]
    return refused(file, f"not valid YAML: {cause}", line)
