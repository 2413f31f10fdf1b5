"""The one error that users see."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike

File = str | PathLike[str]


class NhpgridError(Exception):
    """Bad input: which file, what is wrong with it, and how to fix it."""

    def __init__(
        self, cause: str, mend: str, file: File | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, mend)
        self.cause = cause
        self.mend = mend
        self.file = file
        self.line = line

    def __str__(self) -> str:
        if self.file is None:
            return f"{self.cause} {self.mend}"
        line = f", line {self.line}" if self.line else ""
        return f"{self.file}{line}: {self.cause} {self.mend}"


@contextmanager
def blame(file: File, line: int | None = None) -> Iterator[None]:
    """Name `file` in errors that name none: the methods see values, not files."""
    try:
        yield
    except NhpgridError as error:
        if error.file is None:
            error.file, error.line = file, error.line or line
        raise


def did_you_mean(given: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    from difflib import get_close_matches

    words = {word.lower(): word for word in known}
    if close := get_close_matches(given.lower(), words, n=1):
        return f"Did you mean '{words[close[0]]}'?"
    listed = list(words.values())
    return f"Use one of: {', '.join(listed[:40])}{', ...' if len(listed) > 40 else ''}."
