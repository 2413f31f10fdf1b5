"""Warnings, gathered from wherever they arise and handed back with the result."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_gathered: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class Doubt(str):
    """A warning that puts the whole plan in question."""


def warn(text: str) -> None:
    """Say something that the user should know, in full sentences and with no absolute path."""
    gathered = _gathered.get()
    if gathered is not None and text not in gathered:
        gathered.append(text)


def doubt(text: str) -> None:
    """Warn of something that may make every site wrong. Each site is then flagged `doubtful`."""
    warn(Doubt(text))


@contextmanager
def gather_warnings() -> Iterator[list[str]]:
    """Catch the warnings given inside; an outer gatherer does not see them."""
    gathered: list[str] = []
    token = _gathered.set(gathered)
    try:
        yield gathered
    finally:
        _gathered.reset(token)


def listing(names: list[str] | tuple[str, ...], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
