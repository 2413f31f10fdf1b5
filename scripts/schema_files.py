"""JSON Schemas of the files that users write, for their editors, and of plan.json."""

import json

from nhpgrid.project.plan_record import PlanRecord
from nhpgrid.project.spec import Spec
from nhpgrid.sites.layout_spec import LayoutFile
from nhpgrid.surgery.arm.spec import RigFile


def schema_texts() -> dict[str, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.schema.json": json.dumps(dialect | model.model_json_schema(), indent=2) + "\n"
        for name, model in (
            ("spec", Spec),
            ("rig", RigFile),
            ("layout", LayoutFile),
            ("plan", PlanRecord),
        )
    }
