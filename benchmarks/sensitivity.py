"""Agreement of the two parcellations, and its cost."""

import argparse
import json
import os
import tempfile
from pathlib import Path
from typing import Any

from timing import NHPGRID, data_folder, process

PAPER = {"10-20": "44.0 +/- 11.3", "10-10": "32.4 +/- 12.6", "10-5": "24.7 +/- 16.3"}


def run(folder: Path, name: str, spec: dict[str, Any], orientation: str) -> tuple[str, str]:
    """The agreement, and the cost of the run."""
    spec["coverage"]["sensitivity"]["orientation"] = orientation
    subject = f"{name}-{orientation}"
    (folder / "spec.yaml").write_text(json.dumps(spec | {"subject": subject}, default=str), "utf-8")
    cost = process([*NHPGRID, "plan", folder / "spec.yaml"])()
    said = json.loads((folder / "results" / subject / "plan.json").read_text("utf-8"))["coverage"][
        "sensitivity"
    ]
    agreement = f"{said['agreement_mean']:.1f} +/- {said['agreement_sd']:.1f}"
    return agreement, f"{cost.seconds:.0f} s | {cost.megabytes:.0f} MB"


def specs() -> dict[str, dict[str, Any]]:
    human, jesse = data_folder() / "human/icbm152", data_folder() / "macaque/jesse"
    skull = {name: human / f"{name}.ply" for name in ("inner_skull", "outer_skull")}
    made: dict[str, dict[str, Any]] = {
        system: {
            "anatomy": {"scalp": human / "head.ply"},
            "landmarks": human / "fiducials.tsv",
            "metric": "scalp",
            "layout": system,
            "coverage": {"cortex": human / "cortex.ply", "sensitivity": skull},
        }
        for system in PAPER
    }
    made["jesse"] = {
        "anatomy": {
            "brain": jesse / "jessesym_inskull_mask_filt.nii.gz",
            "skull": {"path": jesse / "rebuilt_CT_skull.nii.gz", "threshold": 500},
        },
        "landmarks": {"tf": [0, -21.5, 6.5], "fp": [0, 50, 22]},
        "coverage": {"sensitivity": {}},
    }
    return made


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", nargs="?", help="Keep the results in this folder.")
    parser.add_argument(
        "--plans", nargs="+", choices=[*PAPER, "jesse"], help="Run only these plans."
    )
    options, plans = parser.parse_args(), specs()
    print(
        "| plan | free dipoles | normal dipoles | paper | time | peak memory |\n"
        "|---|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NHPGRID_CACHE"] = f"{scratch}/cache"
        out = Path(options.out or scratch)
        out.mkdir(exist_ok=True)
        for name in options.plans or plans:
            spec = plans[name]
            (free, cost), (normal, _) = (run(out, name, spec, way) for way in ("free", "normal"))
            print(f"| {name} | {free} | {normal} | {PAPER.get(name, '')} | {cost} |", flush=True)
