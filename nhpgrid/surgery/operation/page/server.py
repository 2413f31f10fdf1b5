"""Serving the page to a browser on this computer, and to nothing else."""

import secrets
import socket
from collections.abc import Callable
from threading import Lock

from flask import Flask, Response, abort, redirect, request
from waitress import serve
from werkzeug.wrappers import Response as AnyResponse

from nhpgrid.core.errors import NhpgridError
from nhpgrid.surgery.operation.page.view import View
from nhpgrid.surgery.operation.session import Operation

_HOST = "127.0.0.1"
_LARGEST_FORM = 100_000
"""Bytes."""
_REFUSED = "Open the whole address that `nhpgrid operate` printed. It changes each time it starts."
_STALE = (
    "That answer was for an earlier step, perhaps from another tab, so it was not taken. This is "
    "the step to do now."
)


def run_page(operation: Operation, port: int, announce: Callable[[str], None]) -> None:
    """Until the program is stopped. `announce` gets the address, once the page can be opened."""
    with operation.journal.in_use(), _listening(port) as listening:
        host, token = f"{_HOST}:{listening.getsockname()[1]}", secrets.token_urlsafe(24)
        app = page_app(operation, host, token)
        announce(f"http://{host}/?token={token}")
        serve(app, sockets=[listening], threads=8, max_request_body_size=_LARGEST_FORM, _quiet=True)


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((_HOST, port))
    except (OSError, OverflowError):
        raise NhpgridError(
            f"The port {port} cannot be used. Another program may be using it.",
            "Leave out --port, and nhpgrid chooses a free one.",
        ) from None


def page_app(operation: Operation, host: str, token: str) -> Flask:
    app, one_at_a_time = Flask(__name__, static_folder=None), Lock()
    view = View(operation, token, nonce := secrets.token_urlsafe(16))

    @app.before_request
    def refuse_strangers() -> None:
        """The Host keeps out a web site that gives its own name this computer's address."""
        is_ours = request.headers.get("Host") == host
        is_ours &= request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        given = request.args.get("token", "").encode(errors="replace")
        if not (is_ours and secrets.compare_digest(given, token.encode())):
            abort(403, _REFUSED)

    @app.after_request
    def load_nothing_else(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = (
            f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; "
            "img-src data:; connect-src 'self'; form-action 'self'; frame-ancestors 'none'"
        )
        response.headers["Cache-Control"] = "no-store"
        response.headers["Referrer-Policy"] = "same-origin"
        return response

    @app.get("/")
    def show() -> str:
        with one_at_a_time:
            return view.page()

    @app.post("/")
    def take_the_answer() -> AnyResponse | tuple[str, int]:
        form = request.form
        with one_at_a_time:
            if form.get("turn") != view.turn:
                return view.page(_STALE), 409
            typed = {name: form.get(name, "") for name in operation.step.asks}
            try:
                if "back" in form:
                    operation.back()
                else:
                    operation.answer(choice=form.get("choice"), note=form.get("note", ""), **typed)
            except NhpgridError as error:
                return view.page(str(error), typed | {"note": form.get("note", "")}), 400
        return redirect(f"/?token={token}", 303)

    @app.get("/turn")
    def turn() -> str:
        return view.turn

    @app.get("/remaining")
    def remaining() -> str | tuple[str, int]:
        with one_at_a_time:
            try:
                return operation.remaining_steps()
            except NhpgridError as error:
                return view.page(str(error)), 400

    @app.get("/record")
    def record() -> str:
        with one_at_a_time:
            return operation.record_so_far() if operation.step.kind == "done" else view.page()

    return app
