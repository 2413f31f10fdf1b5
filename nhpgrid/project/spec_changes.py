"""Noticing that a plan's spec, or a file that it names, was changed after the plan was made."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.warning_log import gather_warnings, listing, warn
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.project.plan_record import PlanRecord
from nhpgrid.project.stored_plan import StoredPlan

_DECIDE_NO_HOLE = ("subject.name", "subject.notes", "coverage", "wiring")


def way_to_spec(folder: Path, spec: Path) -> list[str]:
    """Relative, so that a project can be moved, and so that its results name no machine."""
    whole = spec.absolute().parent.resolve() / spec.name
    try:
        return list(Path(os.path.relpath(whole, folder.resolve())).parts)
    except ValueError:  # on another drive
        return list(whole.parts)


def doubted_if_outdated(stored: StoredPlan, folder: Path, unused: str = "") -> StoredPlan:
    """With every site `doubtful`, if the spec no longer says what the plan was made from.

    `unused` is a section of the spec that does not matter to the caller.
    """
    if not (stored.belongs and stored.record):
        return stored
    spec, changes = _changed_spec(stored.record, folder)
    if not (spec and changes):
        return stored
    message = (
        f"The spec {spec.name} has changed since this plan was made ({listing(changes)}). Run "
        "`nhpgrid plan` again, or undo the change."
    )
    warn(message)
    harmless = (*_DECIDE_NO_HOLE, unused, stored.record.spec.get("wiring", {}).get("channels"))
    if all(each in harmless for each in changes):
        return stored
    flags = tuple(
        own | {"doubtful": f"{message} {own.get('doubtful', '')}".strip()}
        for own in stored.positions.flags
    )
    return replace(stored, positions=replace(stored.positions, flags=flags))


def _changed_spec(record: PlanRecord, folder: Path) -> tuple[Path | None, list[str]]:
    """The plan's spec, if it can be found, and its sections and input files that differ.

    Plans before version 3 did not record the way, so their spec is sought in its usual place.
    """
    names = [name for name in record.input_hashes if name.lower().endswith((".yaml", ".yml"))]
    ways = [record.spec_path] if record.spec_path else [["..", "..", name] for name in names]
    for path in (folder.resolve().joinpath(*way) for way in ways):
        try:
            with gather_warnings():
                if (changes := _changes(record, path)) is not None:
                    return path, changes
        except NhpgridError:
            if record.spec_path and os.path.isfile(path):  # noqa: PTH113 (is_file may raise)
                return path, ["it can no longer be read"]
    return None, []


class _WhoseSpec(BaseModel):
    """Enough to tell a spec from a rig or a layout, without the slow import of all its sections."""

    subject: Any


def _changes(record: PlanRecord, path: Path) -> list[str] | None:
    """None for another animal's spec. Comments and layout do not count."""
    source = SpecFile(path, _WhoseSpec)
    inputs = source.changed_inputs(record.input_hashes)
    if source.hash_of(path.name) == record.input_hashes.get(path.name):
        return inputs
    from nhpgrid.project.spec import read_spec, resolved_spec

    spec = read_spec(path).spec
    if spec.subject.id != record.spec["subject"]["id"]:
        return None
    then, now = _sections(record.spec), _sections(resolved_spec(spec))
    return [key for key in then | now if then.get(key) != now.get(key)] + inputs


def _sections(spec: dict[str, Any]) -> dict[str, Any]:
    def parts() -> Iterator[tuple[str, Any]]:
        yield from ((key, value) for key, value in spec.items() if key != "subject")
        yield from ((f"subject.{key}", value) for key, value in spec["subject"].items())

    return dict(parts())
