"""The time that drill guides take, and their predicted errors: python benchmarks/guides.py [OUT]

If prusa-slicer is installed, it also checks each piece and slices it for a resin printer.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sheet import ZONES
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
SCREWS = {"count": 8, "lengths": [2, 3, 4]}
SPECS = {
    "jesse": JESSE,
    "jesse-64": JESSE | {"layout": {"channels": 64}, "keep_out": [POST]},
    "jesse-implants": JESSE | {"layout": {"channels": 32}, "keep_out": ZONES},
    "jesse-screws": JESSE | {"layout": {"channels": 32}, "keep_out": ZONES, "screws": SCREWS},
    "cranium": {
        "anatomy": {"brain": "endocast", "skull": DATA / "ct/cranium.nii.gz"},
        "frame": "auto",
        "landmarks": "auto",
    },
}


def sliced(piece):
    """Whether it is one closed solid that needs no repair, and gives a file for the printer."""
    if not shutil.which("prusa-slicer"):
        return "not tried"
    info = subprocess.run(["prusa-slicer", "--info", piece], capture_output=True, text=True).stdout
    is_sound = "manifold = yes" in info and re.search(r"number_of_parts =\s+1\n", info)
    options = ["--export-sla", "--printer-technology", "SLA", "--layer-height", "0.1"]
    options += ["--no-supports-enable", "--no-pad-enable", "--center", "125,125"]
    options += ["--bed-shape", "0x0,250x0,250x250,0x250"]
    options += ["--display-width", "250", "--display-height", "250"]
    target = piece.with_suffix(".sl1")
    subprocess.run(["prusa-slicer", *options, "-o", target, piece], capture_output=True)
    return "ok" if is_sound and "facets_removed" not in info and target.is_file() else "FAILED"


if __name__ == "__main__":
    out = Path(sys.argv[1] if len(sys.argv) > 1 else tempfile.mkdtemp())
    out.mkdir(exist_ok=True)
    print("plan\tsleeves\tpieces\tworst error\twithout anchors\tseconds\tslicer")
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
            " ".join(map(sliced, sorted(folder.glob("guide/guide-*.stl")))),
            sep="\t",
        )
