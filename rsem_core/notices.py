"""Warnings as values, so that no code has to read another module's English."""

from collections.abc import Iterable, Sequence
from typing import Self

SUBJECT_SEPARATOR = "; "


class Notice(str):
    """A warning. It is its own message, so it prints and compares as plain text does.

    `code` names the kind of warning, as docs/warnings.md lists them. `subject` holds the columns,
    factors or groups that it is about. Both are empty in results stored before format 3.
    """

    code: str
    subject: tuple[str, ...]

    def __new__(cls, code: str, message: str, subject: str | Iterable[str] = ()) -> Self:
        notice = super().__new__(cls, message)
        notice.code = code
        notice.subject = (subject,) if isinstance(subject, str) else tuple(subject)
        return notice

    def __getnewargs__(self) -> tuple[str, str, tuple[str, ...]]:  # type: ignore[override]
        return self.code, str(self), self.subject

    def prefixed(self, prefix: str) -> "Notice":
        """The same warning, with words such as "Group 'a': " before it."""
        return Notice(self.code, prefix + self, self.subject)


def as_notice(message: str) -> Notice:
    """Plain text, such as an error's message, becomes a notice with no code."""
    return message if isinstance(message, Notice) else Notice("", message)


def stored_notices(messages: Iterable[str]) -> list[list]:
    """For JSON: the code, message and subject of each."""
    return [[notice.code, str(notice), notice.subject] for notice in map(as_notice, messages)]


def restored_notices(stored: Iterable[str | Sequence]) -> tuple[Notice, ...]:
    """The inverse of `stored_notices`. Formats 1 and 2 stored the messages alone."""
    return tuple(as_notice(one) if isinstance(one, str) else Notice(*one) for one in stored)
