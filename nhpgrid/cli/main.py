"""The `nhpgrid` program. Commands import their work late, so that `--help` stays quick."""

import gc
import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from nhpgrid.cli.output import BAD_INPUT, say, tell
from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.version import __version__

COMMANDS = (
    "init", "check", "plan", "landmarks", "convert", "stereotax", "calibrate", "guide", "locate",
    "register", "average", "match", "compare",
)  # fmt: skip

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    app.command(_name)(import_module(f"nhpgrid.cli.{_name}").command)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"nhpgrid {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and stop.")
    ] = False,
) -> None:
    """Plan EEG electrode grids on the macaque skull.

    Start with `nhpgrid init demo --example macaque`, then `nhpgrid plan demo/spec.yaml`.
    Coordinates are millimetres: x to the right, y to the nose, z up.
    """


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="nhpgrid")
    except NhpgridError as error:
        tell(f"Error: {error}")
        sys.exit(BAD_INPUT)


def run() -> None:
    """The program's entry: `main`, in a process of its own."""
    # Looking for garbage while libraries load, and again on the way out, is a fifth of a short run.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe gets UTF-8; a console what it can show
            stream.reconfigure(
                encoding=None if stream.isatty() else "utf-8", errors="backslashreplace"
            )
    try:
        main()
    finally:
        gc.freeze()
