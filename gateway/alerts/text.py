"""A sender's words, made safe for a terminal, a log or a sign."""


def printable(text: object) -> str:
    """With a space in place of each control character."""
    text = str(text)
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def plain(text: str) -> str:
    """On one line, without control characters."""
    return " ".join(printable(text).split())
