"""The log of a surgery: one line of JSON for each answer. Lines are only ever added."""

import json
import os
import tempfile
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.version import __version__
from nhpgrid.core.warning_log import warn
from nhpgrid.io.files import require_file, short_id, writing
from nhpgrid.surgery.operation.leading.steps import Answer

FORMAT_VERSION = 1
_START = b'{"nhpgrid": "operation log"'
_ANSWER = TypeAdapter(Answer)
_ANOTHER_LOG = "To start another surgery, give a new file with --log."


@dataclass(frozen=True)
class Heading:
    """What a log was started with."""

    subject: str
    plan: str
    sites: str
    """An ID of the table of sites, which may have been changed by hand."""
    rig: dict[str, Any]
    rig_source: str
    practice: bool


@dataclass(frozen=True)
class Line:
    time: str
    answer: Answer | None
    """None for going back."""


class Log:
    """Reads the file if there is one. It is created with the first answer."""

    def __init__(self, path: Path, heading: Heading) -> None:
        self.path, self.heading, self.lines = path, heading, list[Line]()
        content = path.read_bytes() if path.exists() and require_file(path) else b""
        self._size, self._count, self._is_open = len(content), 0, content[-1:] not in (b"", b"\n")
        texts = content.removeprefix(BOM_UTF8).splitlines()
        if texts and not (texts[0].startswith(_START) or _START.startswith(texts[0] or b"?")):
            raise NhpgridError("This file is not the log of a surgery.", _ANOTHER_LOG, path)
        self._read(texts)

    def _read(self, texts: list[bytes]) -> None:
        """A line that was cut off was never answered, so the next whole line has its number."""
        cut = 0
        for place, text in enumerate(texts, 1):
            try:
                content = json.loads(text)
            except ValueError:
                cut = place
                continue
            try:
                self._take(content)
            except (AttributeError, KeyError, TypeError, ValueError):
                raise NhpgridError(
                    "This log is damaged: a line was changed, or an earlier line is missing.",
                    f"Put back a copy that was not changed. {_ANOTHER_LOG}",
                    self.path,
                    place,
                ) from None
        self.was_cut = cut == len(texts) > 0
        if self.was_cut:
            warn("The last line of the log was cut off, so its step is shown again.")

    def _take(self, content: dict[str, Any]) -> None:
        if not self._count and content["format_version"] > FORMAT_VERSION:
            raise NhpgridError(
                "A later version of nhpgrid wrote this log.", "Upgrade nhpgrid.", self.path
            )
        if content.pop("check") != short_id(content) or content["number"] != self._count:
            raise ValueError
        if self._count:
            answer = None if content.get("back") else _ANSWER.validate_python(content["answer"])
            self.lines.append(Line(content["time"], answer))
        else:
            self._require_the_same(Heading(**content["heading"]))
        self._count += 1

    def _require_the_same(self, then: Heading) -> None:
        now = self.heading
        if (then.plan, then.sites) != (now.plan, now.sites):
            same_id = ", before its table of sites was changed" * (then.plan == now.plan)
            cause = f"This log is for another plan: {then.plan} of {then.subject}{same_id}."
            fix = f"The plan that you gave is {now.plan}. Give the result folder of the log's plan."
        elif then.rig != now.rig:
            cause = f"This log was started with another rig. That rig was {then.rig_source}."
            fix = "Give the same rig as before with --rig."
        elif then.practice != now.practice:
            cause = f"This is the log of a {'practice' if then.practice else 'real'} surgery."
            fix = f"{'Add' if then.practice else 'Leave out'} --practice to go on with it."
        else:
            return
        raise NhpgridError(cause, f"{fix} {_ANOTHER_LOG}", self.path)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Keep a second `operate` on this computer from starting. A crash frees the log again.

        The lock is not beside the log, as a network drive may keep a lock after a crash.
        """
        from filelock import FileLock, Timeout

        name = f"nhpgrid-log-{short_id(os.path.normcase(self.path.resolve()))}.lock"
        lock = FileLock(Path(tempfile.gettempdir()) / name, timeout=0)
        # A lock that cannot be made must not stop a surgery. `add` still refuses a second writer.
        with suppress(OSError, NotImplementedError):
            try:
                lock.acquire()
            except Timeout:
                raise NhpgridError(
                    "Another `nhpgrid operate` is running with this log.",
                    "Open the address that it printed. Or end it with Ctrl+C in its window, and "
                    "run this command again.",
                    self.path,
                ) from None
        try:
            yield
        finally:
            lock.release()

    def add(self, answer: Answer | None) -> None:
        """When this returns, the line is on the disk."""
        with writing(self.path):
            size = self.path.stat().st_size if self.path.exists() else 0
        if size != self._size:
            raise NhpgridError(
                "This log was changed by another program, so the answer was not taken.",
                "Use only one `nhpgrid operate` for a surgery. Start it again to go on.",
                self.path,
            )
        line, contents = Line(datetime.now().astimezone().isoformat(timespec="seconds"), answer), []
        if not self._count:
            start = json.loads(_START + b"}") | {"format_version": FORMAT_VERSION}
            contents.append(start | {"program_version": __version__, "heading": vars(self.heading)})
        dumped = answer and _ANSWER.dump_python(answer, mode="json", exclude_defaults=True)
        contents.append({"answer": dumped} if dumped else {"back": True})
        text = "\n" * self._is_open
        for number, content in enumerate(contents, self._count):
            content |= {"number": number, "time": line.time}
            text += json.dumps(content | {"check": short_id(content)}) + "\n"
        with writing(self.path):
            self._append(text.encode())
        self._count, self._is_open, self.was_cut = self._count + len(contents), False, False
        self.lines.append(line)

    def _append(self, content: bytes) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab", buffering=0) as file:
            try:
                if file.write(content) < len(content):
                    raise OSError("the disk is full")
                os.fsync(file.fileno())
            except OSError:
                file.truncate(self._size)  # so that the same answer can be given again
                raise
        self._size += len(content)
