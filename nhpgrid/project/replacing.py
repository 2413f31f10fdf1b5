"""Putting a new plan into its folder: what may be replaced, and what must be kept or set aside."""

from itertools import count
from pathlib import Path

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.warning_log import warn
from nhpgrid.io.files import Files, as_bytes, content_hash, holds
from nhpgrid.io.ownership import is_our_page, is_ours, not_ours
from nhpgrid.project.plan_changes import is_regridded, plan_changes
from nhpgrid.project.plan_record import PlanRecord, read_plan_record
from nhpgrid.project.result_folder import is_safe_name, locked, replace_files
from nhpgrid.surgery.operation.settings import is_settings_table, is_sheet

_OUTDATED, _EDITED = "outdated-", "edited-"
_SETTINGS_SUFFIXES = (".pdf", ".html", ".htm", ".tsv", ".csv", ".txt", "")


def write_plan(folder: Path, files: Files, record: PlanRecord, inputs: list[Path]) -> list[str]:
    """Returns what has changed since the folder's earlier plan, in sentences.

    Files that only the earlier plan had are removed, as they would look like the new plan's.
    """
    with locked(folder):  # what is there must not change between looking and writing
        return _write_plan(folder, files, record, inputs)


def _write_plan(folder: Path, files: Files, record: PlanRecord, inputs: list[Path]) -> list[str]:
    earlier, plan_id = _earlier_record(folder), record.plan_id
    changes = plan_changes(earlier, record) if earlier else []
    ours = {"plan.json", *earlier.files, *earlier.file_hashes} if earlier else set()
    ours = {name for name in ours if is_safe_name(name) and (folder / name).is_file()}
    there = {name for name in files if (folder / name).is_file()}
    changing = {name for name in there if not holds(folder / name, files[name])}
    read = {path.resolve() for path in inputs}
    for name in sorted(changing):
        if (folder / name).resolve() in read:
            raise NhpgridError(
                "The spec reads this file, and the plan would overwrite it.",
                "Copy the file to a place outside the result folder, and give the path of the "
                "copy in the spec.",
                folder / name,
            )
    outdated = _outdated_settings(folder, plan_id, earlier) - ours - (set(files) - changing)
    if foreign := changing - ours - outdated:
        raise not_ours(folder / min(foreign))
    stale = {name for name in ours - set(files) if (folder / name).resolve() not in read}
    hashes = earlier.file_hashes if earlier else {}
    edited = {
        name
        for name in (changing | stale) & set(hashes)
        if content_hash((folder / name).read_bytes()) != hashes[name]
    }
    kept_as = {name: _free_name(folder, name, _OUTDATED) for name in sorted(outdated)}
    kept_as |= {name: _free_name(folder, name, _EDITED) for name in sorted(edited)}
    copies = {new: (folder / old).read_bytes() for old, new in kept_as.items()}
    if earlier and is_regridded(earlier, record) and "layout.yaml" in changing:
        kept = _free_name(folder, "layout.yaml", "earlier-")
        copies[kept] = (folder / "layout.yaml").read_bytes()
        changes.append(
            "  `channels` lays out and numbers the whole grid again after each change. To keep a "
            "grid fixed, copy its layout to the spec's folder as grid.yaml, and write `layout: "
            f"grid.yaml`. The new layout is in layout.yaml, and the earlier one is in {kept}."
        )
    fresh = {name: files[name] for name in files if name in changing or name not in there}
    replace_files(folder, fresh | copies, stale | outdated)
    for page in sorted(folder.glob("*/guide.html")):
        if is_ours(page, lambda text: is_our_page(text) and plan_id.encode() not in text):
            warn(
                f"The guide in the folder `{page.parent.name}` is outdated: it was made from an "
                "earlier plan. Do not use its pieces, and run `nhpgrid guide` again."
            )
    for old, new in kept_as.items():
        warn(
            f"{old} was made from an earlier plan, so nhpgrid renamed it to {new}. Do not use "
            "that file. Run `nhpgrid stereotax` again."
            if old in outdated
            else f"{old} was changed after the last plan. Your version is kept as {new}."
        )
    return changes


def write_keeping_edits(folder: Path, files: Files, hashes: dict[str, str], record: Files) -> None:
    """`hashes` are those of the files that the last run wrote; `record` holds the new ones."""
    with locked(folder):
        there = {name: (folder / name).read_bytes() for name in files if (folder / name).is_file()}
        changing = {name: old for name, old in there.items() if old != as_bytes(files[name])}
        if foreign := set(changing) - set(hashes):
            raise not_ours(folder / min(foreign))
        edited = [name for name, old in changing.items() if content_hash(old) != hashes[name]]
        kept_as = {name: _free_name(folder, name, _EDITED) for name in edited}
        replace_files(folder, files | record | {new: there[old] for old, new in kept_as.items()})
    for old, new in kept_as.items():
        warn(f"{old} was changed after the last run. Your version is kept as {new}.")


def _earlier_record(folder: Path) -> PlanRecord | None:
    path = folder / "plan.json"
    return read_plan_record(path) if path.is_file() else None


def _outdated_settings(folder: Path, plan_id: str, earlier: PlanRecord | None) -> set[str]:
    """Sheets and tables that `stereotax` wrote here for another plan than this one."""

    def is_outdated(content: bytes) -> bool:
        if is_sheet(content):
            return f"plan {plan_id}".encode() not in content
        # A table does not name its plan; it can only belong to the plan that was in its folder.
        return is_settings_table(content) and earlier is not None and earlier.plan_id != plan_id

    return {
        path.name
        for path in (folder.iterdir() if folder.is_dir() else ())
        if path.suffix.lower() in _SETTINGS_SUFFIXES
        and is_safe_name(path.name)
        and not path.name.startswith((_OUTDATED, _EDITED))
        and is_ours(path, is_outdated)
    }


def _free_name(folder: Path, name: str, prefix: str) -> str:
    inner, slash, own = name.rpartition("/")
    candidates = (f"{inner}{slash}{prefix}{f'{n}-' if n > 1 else ''}{own}" for n in count(1))
    return next(candidate for candidate in candidates if not (folder / candidate).exists())
