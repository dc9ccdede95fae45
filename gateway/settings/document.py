"""A YAML file as plain text values, with the line of every key."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import MappingNode, ScalarNode, SequenceNode

from gateway.settings.problems import ConfigError, KeyPath, Problem, key_text, quoted, suggest
from gateway.settings.yaml_text import UNDECODED, compose, read_text, refused

SECRETS_FILE = "secrets.yaml"

_MAX_VALUES = 200_000  # aliases can multiply a small file without end
_NULLS = ("", "~", "null", "Null", "NULL")
_CURLY_QUOTED = re.compile("[\u201c\u201d\u201e\u2018\u2019].*[\u201c\u201d\u2018\u2019]")
_COLON = re.compile(r"\s*:")
_URL_CREDENTIALS = re.compile(r"(?<=://)\S+(?=@)")


@dataclass
class Document:
    file: Path
    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    secrets: dict[KeyPath, Any] = field(default_factory=dict, repr=False)
    """What each `!secret` stood for, so that no message repeats it."""
    _faulty: set[KeyPath] = field(default_factory=set)

    def complain(self, path: KeyPath, message: str) -> None:
        """Record a problem at the nearest line known. One for each key is enough."""
        written: KeyPath = ()
        for index, part in enumerate(path):
            # Validators add steps of their own, such as index 0 of a list written as one item.
            is_absent_key = index == len(path) - 1 and str(part).isidentifier()
            if (*written, part) in self.lines or (is_absent_key and self._holds_keys(written)):
                written = (*written, part)
        if written not in self._faulty:
            self._faulty.add(written)
            line = self.lines.get(written) or self.lines.get(written[:-1])
            message = self._masked(message, written)
            self.problems.append(Problem(self.file, line, key_text(written), message))

    def excuse(self, path: KeyPath) -> None:
        """Say no more about this key: it would only follow from a problem already recorded."""
        self._faulty.add(path)

    def _holds_keys(self, path: KeyPath) -> bool:
        value = self.data
        for part in path:
            try:
                value = value[part]
            except (LookupError, TypeError):
                return False
        return value is None or isinstance(value, dict)

    def _masked(self, message: str, path: KeyPath) -> str:
        for at, secret in self.secrets.items():
            if at[: len(path)] == path[: len(at)]:
                for text in _texts(secret):
                    # Validators fold letter case, spaces and hyphens before they quote a value.
                    if words := re.findall(r"[^\W_]+", text):
                        pattern = r"[\W_]+".join(map(re.escape, words))
                        message = re.sub(rf"(?i)(?<![^\W_]){pattern}(?![^\W_])", "***", message)
        return _URL_CREDENTIALS.sub("***", message)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif value:
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _whole(text: str) -> str:
    """JSON writes a character beyond U+FFFF as two escapes."""
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def read_document(file: Path, *, secrets: bool = True) -> Document:
    """Raises ConfigError when the file is no YAML at all; lesser problems are collected."""
    document, text = Document(file), read_text(file)
    try:
        if root := compose(file, text):
            document.data = _Flattener(document, text, secrets).value(root, ())
    except RecursionError:
        raise refused(file, "is nested too deeply") from None
    return document


class _Flattener:
    def __init__(self, document: Document, text: str, secrets_allowed: bool) -> None:
        self._document = document
        self._complain = document.complain
        self._source = text
        self._secrets_allowed = secrets_allowed
        self._secrets: Document | None = None
        self._count = 0

    def value(self, node: Any, path: KeyPath) -> Any:
        self._count += 1
        if self._count > _MAX_VALUES:
            raise refused(self._document.file, f"has more than {_MAX_VALUES} values")
        self._document.lines.setdefault(path, node.start_mark.line + 1)
        tag = str(node.tag)
        if tag == "!secret" and self._secrets_allowed and isinstance(node, ScalarNode):
            return self._secret(node.value, path)
        # Neither is quoted back: each may be a password that begins with that sign.
        if tag.startswith("!"):
            usable = "the only tag is `!secret NAME`" if self._secrets_allowed else "has a tag"
            self._drop(path, f"{usable}; put quotes around a value that begins with !")
        elif node.anchor and node.value == "":
            self._drop(path, "put quotes around a value that begins with &")
        if isinstance(node, MappingNode):
            return self._mapping(node, path)
        if isinstance(node, SequenceNode):
            return [self.value(item, (*path, index)) for index, item in enumerate(node.value)]
        return None if node.style is None and node.value in _NULLS else self._text(node, path)

    def _drop(self, path: KeyPath, message: str) -> None:
        self._complain(path, message)
        self._document.excuse(path[:-1])

    def _text(self, node: ScalarNode, path: KeyPath) -> str:
        text = _whole(node.value)
        if UNDECODED in text:
            self._complain(path, "has characters that are not UTF-8; save the file as UTF-8")
        elif node.style is None and _CURLY_QUOTED.fullmatch(text):
            self._complain(path, 'has curly quotes, which would be part of the value; use "')
        return text

    def _mapping(self, node: MappingNode, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merges: list[Any] = []
        at = path
        for key, item in node.value:
            if not isinstance(key, ScalarNode):
                self._complain(path, "a key must be a word; quote text that has { or [")
            elif node.flow_style and not _COLON.match(self._source, key.end_mark.index):
                self._stray_word(key, at, path)
            elif key.value == "<<":
                merges += item.value if isinstance(item, SequenceNode) else [item]
            else:
                name = _whole(key.value)
                at = (*path, name)
                first = self._document.lines.get(at) if name in own else None
                self._document.lines[at] = key.start_mark.line + 1
                if first:
                    self._complain(at, f"is given twice, first on line {first}")
                own[self._text(key, at)] = self.value(item, at)
        for source in merges:
            if isinstance(source, MappingNode):
                own = self._merged(source, path, own)
            else:
                self._complain(path, "`<<` merges blocks of keys only")
        return own

    def _merged(self, source: MappingNode, path: KeyPath, own: dict[str, Any]) -> dict[str, Any]:
        lines = self._document.lines
        kept = {(*path, name): lines[(*path, name)] for name in own}
        merged = self._mapping(source, path) | own
        lines.update(kept)
        return merged

    def _stray_word(self, key: ScalarNode, previous: KeyPath, path: KeyPath) -> None:
        """A word with no value inside braces. It may be part of a password, so is not quoted."""
        if glued := re.match(r"([A-Za-z_]{1,30}):", key.value):
            self._document.lines[(*path, glued[1])] = key.start_mark.line + 1
            self._drop((*path, glued[1]), "needs a space after its colon")
        elif previous == path:
            self._complain(path, "braces hold `key: value`; quote text that begins with {")
        else:
            message = "a comma ends this value; use [ ] for a list, quotes for text, . in a number"
            self._complain(previous, message)

    def _secret(self, name: str, path: KeyPath) -> Any:
        if self._secrets is None:
            self._secrets = _read_secrets(self._document.file.with_name(SECRETS_FILE))
            self._document.problems += self._secrets.problems
        known = self._secrets.data
        secret = self._document.secrets[path] = (known or {}).get(name)
        if known is None:
            self._document.excuse(path)
        elif name not in known:
            hint = suggest(name, filter(quoted, known))
            self._complain(path, f"{quoted(name) or 'that name'} is not in {SECRETS_FILE}{hint}")
        elif secret is None:
            self._complain(path, f"is empty in {SECRETS_FILE}; quote a value that begins with #")
        if secret is None:
            self._document.excuse(path[:-1])
        return secret


def _read_secrets(file: Path) -> Document:
    """Its `data` is None when the file is of no use, which its problems then explain."""
    try:
        secrets = read_document(file, secrets=False)
    except ConfigError as error:
        return Document(file, problems=error.problems)
    secrets.data = secrets.data or {}
    if not isinstance(secrets.data, dict):
        secrets.data = None
        secrets.complain((), "must hold `name: value` lines, with a space after each colon")
    return secrets
