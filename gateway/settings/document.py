"""Reading a YAML file as plain text values, with the line of every key."""

import codecs
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, ScalarNode, SequenceNode
from ruamel.yaml.error import YAMLError

from gateway.settings.problems import ConfigError, KeyPath, Problem, key_text, suggest

SECRETS_FILE = "secrets.yaml"

_MAX_VALUES = 1_000_000  # aliases can multiply a small file without end
_NULLS = ("", "~", "null", "Null", "NULL")
_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass
class Document:
    file: Path
    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    _faulty: set[KeyPath] = field(default_factory=set)

    def complain(self, path: KeyPath, message: str) -> None:
        """Record a problem at the nearest line known. One for each key is enough."""
        written: KeyPath = ()
        for index, part in enumerate(path):
            # Validators add steps of their own, such as index 0 of a list written as one item.
            if (*written, part) in self.lines or (index == len(path) - 1 and part != 0):
                written = (*written, part) if part != "[key]" else written
        if written not in self._faulty:
            self._faulty.add(written)
            line = self.lines.get(written) or self.lines.get(written[:-1])
            self.problems.append(Problem(self.file, line, key_text(written), message))


def read_document(file: Path, *, secrets: bool = True) -> Document:
    """Raises ConfigError when the file is no YAML at all; lesser problems are collected."""
    document = Document(file)
    try:
        root = YAML(typ="base", pure=True).compose(_decode(file.read_bytes()))
        document.data = _Flattener(document, secrets).value(root, ()) if root else None
    except OSError as error:
        raise ConfigError([Problem(file, None, "", f"cannot be read: {error.strerror}")]) from None
    except RecursionError:
        raise ConfigError([Problem(file, None, "", "is nested too deeply")]) from None
    except YAMLError as error:
        raise ConfigError([_syntax_problem(file, error)]) from None
    return document


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Bytes of some other code page do no harm in a comment, so only values are checked.
    text = data.decode(encoding or "utf-8-sig", errors="replace")
    return text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0")


def _syntax_problem(file: Path, error: YAMLError) -> Problem:
    # str(error) would quote the line, which may hold a secret.
    cause = getattr(error, "problem", None) or getattr(error, "reason", "unreadable")
    if "'\\t'" in cause:
        cause = "a tab is used to indent; use spaces"
    elif (context := getattr(error, "context", None)) and (
        start := getattr(error, "context_mark", None)
    ):
        cause = f"{cause} ({context} from line {start.line + 1})"
    mark = getattr(error, "problem_mark", None)
    return Problem(file, mark.line + 1 if mark else None, "", f"not valid YAML: {cause}")


class _Flattener:
    def __init__(self, document: Document, secrets_allowed: bool) -> None:
        self._document = document
        self._secrets_allowed = secrets_allowed
        self._secrets: dict[str, Any] | None = None
        self._count = 0

    def value(self, node: Any, path: KeyPath) -> Any:
        self._count += 1
        if self._count > _MAX_VALUES:
            raise ConfigError([Problem(self._document.file, None, "", "has too many values")])
        self._document.lines.setdefault(path, node.start_mark.line + 1)
        if isinstance(node, MappingNode):
            return self._mapping(node, path)
        if isinstance(node, SequenceNode):
            return [self.value(item, (*path, index)) for index, item in enumerate(node.value)]
        tag = str(node.tag)
        if tag == "!secret" and self._secrets_allowed:
            return self._secret(node.value, path)
        if tag.startswith("!"):
            self._document.complain(path, f"`{tag}` is not known; the only tag is `!secret`")
        return None if node.style is None and node.value in _NULLS else self._text(node, path)

    def _text(self, node: ScalarNode, path: KeyPath) -> str:
        if _UNDECODED in node.value:
            self._document.complain(path, "has characters that are not UTF-8; save it as UTF-8")
        return str(node.value)

    def _mapping(self, node: MappingNode, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key_node, item in node.value:
            if not isinstance(key_node, ScalarNode):
                self._document.complain(path, "a key must be a word; quote text that has { or [")
            elif key_node.value == "<<":
                for source in item.value if isinstance(item, SequenceNode) else [item]:
                    if isinstance(source, MappingNode):
                        merged = self._mapping(source, path) | merged
                    else:
                        self._document.complain(path, "`<<` merges blocks of keys only")
            else:
                at = (*path, key_node.value)
                first = self._document.lines.get(at)
                self._document.lines[at] = key_node.start_mark.line + 1
                if key_node.value in own:
                    self._document.complain(at, f"is given twice, first on line {first}")
                own[self._text(key_node, at)] = self.value(item, at)
        return merged | own

    def _secret(self, name: str, path: KeyPath) -> Any:
        if self._secrets is None:
            try:
                secrets = read_document(self._document.file.with_name(SECRETS_FILE), secrets=False)
            except ConfigError as error:
                secrets = Document(self._document.file, problems=error.problems)
            self._document.problems += secrets.problems
            self._secrets = secrets.data if isinstance(secrets.data, dict) else {}
        if self._secrets.get(name) is None:
            hint = suggest(name, self._secrets)
            self._document.complain(path, f"the secret `{name}` is not in {SECRETS_FILE}{hint}")
        return self._secrets.get(name)
