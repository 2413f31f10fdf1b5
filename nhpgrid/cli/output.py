"""Results to standard output; warnings and progress to standard error."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from nhpgrid.core.progress import Progress, no_progress
from nhpgrid.io.tsv import MISSING, tsv_text

FLAGGED = 1
BAD_INPUT = 2
"""The two exit statuses other than 0."""

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def print_table(header: Sequence[str], *rows: Sequence[str]) -> None:
    """A Rich table on a terminal, tab-separated text in a pipe."""
    if not sys.stdout.isatty():
        sys.stdout.write(tsv_text(header, rows))
        return
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        numeric = index > 0 and all(_is_number(row[index]) for row in rows)
        # Folding, as a number cut short would be a wrong number.
        table.add_column(
            Text(title.replace("_", " ")), justify="right" if numeric else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(_printable(cell)) for cell in row))
    Console().print(table)


def say(text: str) -> None:
    """A sentence that is itself a result."""
    print(_printable(text))


def tell(text: str) -> None:
    """A remark beside the results, which a pipe does not carry on."""
    sys.stdout.flush()
    print(_printable(text), file=sys.stderr)


def warn(warnings: Iterable[str], about: str = "") -> None:
    for warning in warnings:
        tell(f"Warning{f' ({about})' if about else ''}: {warning}")


@contextmanager
def progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.SpinnerColumn(),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
    ) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda step, share: bar.update(task, description=step, completed=share)


def _is_number(cell: str) -> bool:
    return cell == MISSING or bool(re.fullmatch(r"[+-]?[\d.]+", cell))


def _printable(text: str) -> str:
    """Names from a user's files must not send control codes to the terminal."""
    return _CONTROL.sub("?", text)
