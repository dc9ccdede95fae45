"""The result of one test."""

from dataclasses import dataclass
from enum import StrEnum


class Result(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"
    UNTESTED = "untested"


@dataclass(frozen=True)
class Finding:
    subject: str
    """`clock`, `adapter:stick`, `source:weather`: the same names as the daemon's faults."""
    result: Result
    message: str
    fix: str | None = None


def ok(subject: str, message: str) -> Finding:
    return Finding(subject, Result.OK, message)


def warning(subject: str, message: str, fix: str) -> Finding:
    return Finding(subject, Result.WARNING, message, fix)


def failed(subject: str, message: str, fix: str) -> Finding:
    return Finding(subject, Result.FAILED, message, fix)


def untested(subject: str, message: str, fix: str) -> Finding:
    return Finding(subject, Result.UNTESTED, message, fix)
