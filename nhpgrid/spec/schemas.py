"""JSON Schemas of the files that users write, for their editors."""

import json

from nhpgrid.spec.layout import LayoutFile
from nhpgrid.spec.models import Spec
from nhpgrid.spec.rig import RigFile


def schema_texts() -> dict[str, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.schema.json": json.dumps(dialect | model.model_json_schema(), indent=2) + "\n"
        for name, model in (("spec", Spec), ("rig", RigFile), ("layout", LayoutFile))
    }
