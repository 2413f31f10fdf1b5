"""The time that drill guides take, and their predicted errors: python benchmarks/guides.py [OUT]"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import NHPGRID, data_folder, process

import nhpgrid

DATA = data_folder()
JESSE = {
    "anatomy": {
        "brain": DATA / "macaque/jesse/jessesym_inskull_mask_filt.nii.gz",
        "skull": {"path": DATA / "macaque/jesse/rebuilt_CT_skull.nii.gz", "threshold": 500},
    },
    "landmarks": {"tf": [0, -21.5, 6.5], "fp": [0, 50, 22]},
}
POST = {"at": [0.8, 0], "diameter": 14, "clearance": 2.5}
SPECS = {
    "jesse": JESSE,
    "jesse-64": JESSE | {"layout": {"channels": 64}, "keep_out": [POST]},
    "cranium": {
        "anatomy": {"brain": "endocast", "skull": DATA / "ct/cranium.nii.gz"},
        "frame": "auto",
        "landmarks": "auto",
    },
}

if __name__ == "__main__":
    out = Path(sys.argv[1] if len(sys.argv) > 1 else tempfile.mkdtemp())
    out.mkdir(exist_ok=True)
    print("plan\tsleeves\tpieces\tworst error\twithout anchors\tseconds")
    for name, spec in SPECS.items():
        (out / "spec.yaml").write_text(json.dumps({"subject": name} | spec, default=str))
        folder = nhpgrid.plan(out / "spec.yaml", out, report=False).folder
        cost = process([*NHPGRID, "guide", folder])()
        rows = [line.split("\t") for line in (folder / "guide/guide.tsv").read_text().splitlines()]
        served = [row for row in rows[1:] if row[1] != "n/a"]
        errors = np.array([row[3:5] for row in served], float).max(axis=0)
        print(
            name,
            len(served),
            len({row[1] for row in served}),
            *errors,
            f"{cost.seconds:.0f}",
            sep="\t",
        )
