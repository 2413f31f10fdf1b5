"""guide.json: what a guide was made from, so that making it again gives the same pieces."""

import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.warning_log import warn
from nhpgrid.io.ownership import is_our_page, is_ours
from nhpgrid.io.text import read_json
from nhpgrid.surgery.arm.spec import RigSettings
from nhpgrid.surgery.guide.spec import USUAL_CLEARANCE_MM, GuideSpec

RECORD = "guide.json"
Choices = dict[str, Any]
"""Keys of the spec's `guide` section."""


class GuideRecord(BaseModel):
    format_version: int = Field(1, le=1)
    id: str | None
    """None for a guide from release 1.1."""
    plan: str
    spec: Choices
    """The `guide` section of that plan's spec."""
    options: Choices
    """What the commands that made the guide gave instead."""
    rig: RigSettings | None = None
    rig_source: str = ""
    """The rig that those commands named, if any."""

    def text(self) -> str:
        return self.model_dump_json(indent=2, exclude_none=True) + "\n"

    def kept_options(self, plan: str | None, spec: Choices) -> Choices:
        """All but those that the spec has changed since. A flag is accepted for one plan only."""
        return {
            key: value
            for key, value in self.options.items()
            if spec.get(key) == self.spec.get(key) and (key != "include" or plan == self.plan)
        }


def is_guide_record(content: bytes) -> bool:
    return bool(re.match(rb'\{\s*"format_version": \d+,\s*"id": "\w+",\s*"plan":', content))


def earlier_guide(folder: Path, spec: Choices) -> GuideRecord | None:
    """Of the guide that is in a folder now. `spec` is the `guide` section of the present plan."""
    if (path := folder / RECORD).is_file():
        try:
            record = GuideRecord.model_validate(read_json(path))
            GuideSpec.model_validate(record.options)
        except ValidationError:
            raise NhpgridError(
                "This file is damaged, or it is from a later release, so the sizes of the guide "
                "in this folder are unknown.",
                "Move the folder away. Then make the guide again, with the sizes that you want.",
                path,
            ) from None
        return record
    page = folder / "guide.html"
    return _from_page(page.read_text("utf-8"), spec) if is_ours(page, is_our_page) else None


def _from_page(page: str, spec: Choices) -> GuideRecord | None:
    """Release 1.1 wrote no record, but its page gives the sizes that decide a hole."""
    facts = dict(re.findall(r"<dt>(\w+)</dt><dd>(.*?)</dd>", page))
    if not (
        bore := re.fullmatch(r"([\d.]+) mm, for the (drill|pen|insert)", facts.get("Bore", ""))
    ):
        return None
    clearance = USUAL_CLEARANCE_MM[bore[2]]
    options = {
        "tool": bore[2],
        "bore": round(float(bore[1]) - clearance, 4),
        "clearance": clearance,
    }
    if collar := re.match(r"[\d.]+", facts.get("Collar", "")):
        options["stop"] = float(collar[0])
    warn(
        "The guide in this folder has no guide.json. Its tool, bore and collar were read from its "
        "guide.html, but its anchors may have been elsewhere. Print the new pieces, and do not "
        "use the earlier ones."
    )
    return GuideRecord(id=None, plan=facts.get("Plan", ""), spec=spec, options=options)


def overruled(earlier: Choices, later: Choices) -> Choices:
    """Another tool does not inherit the bore of the one before it."""
    if "tool" in later and later["tool"] != earlier.get("tool", "drill"):
        earlier = {key: v for key, v in earlier.items() if key not in ("bore", "clearance")}
    return earlier | later
