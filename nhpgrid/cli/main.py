"""The `nhpgrid` program. Commands import their work late, so that `--help` stays quick."""

import gc
import io
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from nhpgrid.cli.output import BAD_INPUT, say, tell
from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.own_process import claim_process
from nhpgrid.core.version import __version__

STAGES = {
    "Planning": ("init", "check", "landmarks", "plan"),
    "Preparing for surgery": ("stereotax", "calibrate", "guide"),
    "In surgery": ("operate",),
    "After surgery": ("locate", "compare"),
    "Electrode files and scalp caps": ("convert", "register", "average", "match"),
}
COMMANDS = tuple(name for names in STAGES.values() for name in names)


class _ByStage(TyperGroup):
    """Lists the commands by when they are used."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for stage, names in STAGES.items():
            with formatter.section(stage):
                helps = {name: self.commands[name].get_short_help_str(100) for name in names}
                formatter.write_dl([(name.ljust(width), text) for name, text in helps.items()])


app = typer.Typer(
    cls=_ByStage,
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

    To try it, run `nhpgrid init demo --example macaque`, and then `nhpgrid plan demo/spec.yaml`.
    To see the options of a command, run `nhpgrid COMMAND --help`.

    Coordinates are in millimetres: x points to the animal's right, y to its nose, and z up.
    """


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="nhpgrid")
    except NhpgridError as error:
        tell(f"Error: {error}")
        sys.exit(BAD_INPUT)


def run() -> None:
    """The program's entry: `main`, in a process of its own."""
    claim_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe gets UTF-8; a console what it can show
            stream.reconfigure(
                encoding=None if stream.isatty() else "utf-8", errors="backslashreplace"
            )
    try:
        main()
    finally:
        gc.freeze()
