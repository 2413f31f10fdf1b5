from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option
from nhpgrid.cli.output import say, tell, warn


def command(
    results: Annotated[
        Path | None,
        argument("RESULTS", "A plan's result folder. To practise on the example, leave it out."),
    ] = None,
    rig: options.Rig = None,
    log: Annotated[
        Path | None,
        option(
            shown_as="FILE",
            help="The file that keeps every answer. If it exists, the surgery goes on from it. "
            "Default: operation.jsonl or practice.jsonl, in the result folder.",
        ),
    ] = None,
    port: Annotated[
        int, option(shown_as="NUMBER", help="The port of the page. Default: any free port.")
    ] = 0,
    no_browser: Annotated[
        bool, option("--no-browser", help="Only print the address of the page.")
    ] = False,
    practice: Annotated[
        bool,
        option("--practice", help="Show what the scales would read, to learn with no frame."),
    ] = False,
) -> None:
    """Lead the surgery step by step, on a page in your browser.

    It runs until you press Ctrl+C. After that, or after a crash, the same command goes on.
    """
    import tempfile
    import threading
    import webbrowser

    from nhpgrid.surgery.operation.page.server import run_page

    def announce(address: str) -> None:
        say(address)
        tell("Open this address in a browser on this computer. Press Ctrl+C here to end.")
        if not no_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    if results is None and not practice:
        raise nhpgrid.NhpgridError(
            "No plan was given.", "Give its result folder, or use --practice to try the example."
        )
    with ExitStack() as until_the_end:
        if results is None:
            tell("Planning the example head.")
            folder = until_the_end.enter_context(tempfile.TemporaryDirectory())
            example = nhpgrid.init(folder, example="macaque").spec
            results = nhpgrid.plan(example, report=False).folder
        operation = nhpgrid.operate(results, rig=rig, log=log, practice=practice)
        warn(operation.warnings)
        tell(f"Every answer is kept in {operation.log}.")
        if operation.journal.lines:
            tell(f"The log has earlier answers, so the page goes on at '{operation.step.title}'.")
        run_page(operation, port, announce)
