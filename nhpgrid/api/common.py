"""What the public functions share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike, fspath
from pathlib import Path

from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.files import positions_file


@contextmanager
def working_on(file: File) -> Iterator[list[str]]:
    """Gathers the warnings, and names `file` in errors that name no file."""
    with gather_warnings() as warnings:
        try:
            yield warnings
        except NhpgridError as error:
            error.file = error.file or file
            raise
        except MemoryError:
            fix = "Crop the scans to the head, or plan fewer animals at the same time."
            raise NhpgridError(
                "The computer does not have enough memory for this.", fix, file
            ) from None
        except OSError as error:
            cause = f"This file or folder cannot be used ({error.strerror or error})."
            raise NhpgridError(
                cause, "Check its name, and that you are allowed to use it.", error.filename or file
            ) from None


def refuse_to_overwrite(output: Path, *inputs: File | None) -> None:
    given = [Path(each) for each in inputs if each]
    read = [*given, *map(positions_file, given)]
    if output.exists() and any(path.exists() and output.samefile(path) for path in read):
        raise NhpgridError(
            "This file is one of the inputs, and the output would replace it.",
            "Give another name for the output.",
            output,
        )


def one_or_many(given: File | Iterable[File]) -> tuple[str, ...]:
    """Names or paths as text. One name by itself must not be taken for a list of its letters."""
    many: Iterable[File] = [given] if isinstance(given, str | PathLike) else given
    return tuple(fspath(each) if isinstance(each, PathLike) else str(each) for each in many)


def results_folder(spec: Path, out: File | None) -> Path:
    return spec.parent / "results" if out is None else Path(out)
