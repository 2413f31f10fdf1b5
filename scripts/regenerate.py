"""Write the files that are generated from the code: python scripts/regenerate.py [PART...]

The part `template` needs NHPGRID_TEST_DATA, for the MNI scalp.
"""

import os
import sys
from pathlib import Path

import numpy as np
from reference import commands_page, spec_page
from schema_files import schema_texts

from nhpgrid.core.solids import sphere
from nhpgrid.core.surface import Surface
from nhpgrid.examples.catalogue import EXAMPLES, example_files
from nhpgrid.io.electrodes.layout_yaml import layout_yaml_text
from nhpgrid.io.files import write_file
from nhpgrid.io.mesh import read_mesh
from nhpgrid.io.tsv import fixed, tsv_text
from nhpgrid.measured.methods.sloreta import MNI_LANDMARKS
from nhpgrid.montages.cap import layout_of
from nhpgrid.montages.layout import shorthand_layout
from nhpgrid.montages.montage import Montage
from nhpgrid.montages.ten_five import COLUMNS, ROWS, left_label, on_sphere, right_label
from nhpgrid.sites.methods.place.brain_metric import build_metric
from nhpgrid.sites.methods.place.even_grid import HalfHead, as_layout, even_half
from nhpgrid.sites.methods.place.scalp_metric import build_scalp_metric
from nhpgrid.subject.methods.fiducials import snap_fiducials

ROOT = Path(__file__).parents[1]
Files = dict[str, str | bytes]
TEN_TWENTY = (
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8", "P7", "P3", "Pz",
    "P4", "P8", "O1", "O2",
)  # fmt: skip


def schemas() -> Files:
    return {f"schemas/{name}": text for name, text in schema_texts().items()}


def reference() -> Files:
    return {"docs/commands.md": commands_page(), "docs/spec.md": spec_page()}


def examples() -> Files:
    return {
        f"examples/{example}/{name}": content
        for example in EXAMPLES
        for name, content in example_files(example, "../../schemas/spec.schema.json").items()
    }


def system_labels(system: str) -> tuple[str, ...]:
    """Of `10-20`, `10-10` or `10-5`: from front to back, and from left to right in each row."""
    if system == "10-20":
        return TEN_TWENTY
    labels = []
    for index, row in enumerate(ROWS):
        left = [
            left_label(row, column) for column in COLUMNS if left_label(row, column) in on_sphere()
        ]
        if system == "10-10":
            skipped = ("h", "1", "5") if row in ("AF", "PO") else ("h",)
            left = [label for label in left if not label.endswith(skipped)]
        if system == "10-5" or index % 2 == 0:
            labels += [*left[::-1], f"{row}z", *map(right_label, left)]
    return tuple(labels)


def layouts() -> Files:
    rows = [(0, 0), (0, 1), (2, 2), (2, 2), (4, 3), (2, 2), (2, 2), (0, 1), (0, 0)]
    made = {
        "default": (shorthand_layout(rows), "The 31 electrodes of Li and Teichert (2020)."),
        "midline": (shorthand_layout([(0, 0), *[(0, 1)] * 7, (0, 0)]), "Seven on the midline."),
    }
    for system in ("10-20", "10-10", "10-5"):
        names = system_labels(system)
        cap = Montage(names, np.array([on_sphere()[name] for name in names]), to_scale=False)
        made[system] = (layout_of(cap), f"The {system} system, computed on the sphere.")
    # An ellipsoid with the proportions of a macaque's skull above its circumference.
    ball = sphere(20_000)
    vault = Surface(ball.vertices * [31, 41, 24], ball.faces)
    metric = build_metric(vault, np.array([0, -41.0, 0]), np.array([0, 41.0, 0]), 0, 1)
    for count in (16, 32, 64, 128):
        if (ROOT / f"layouts/even-{count}.yaml").exists():
            continue  # labs rely on these positions, so a better optimiser must not move them
        about = f"{count} electrodes, even on a vault of a macaque's proportions."
        made[f"even-{count}"] = (as_layout(even_half(HalfHead(metric.place, count), count)), about)
    return {f"layouts/{name}.yaml": layout_yaml_text(*parts) for name, parts in made.items()}


def template() -> Files:
    scalp = read_mesh(Path(os.environ["NHPGRID_TEST_DATA"]) / "human/mni/scalp_2562.surf.gii")
    given = dict(zip(("nz", "iz", "rpa", "lpa"), MNI_LANDMARKS, strict=False))
    points = build_scalp_metric(scalp, snap_fiducials(scalp, given)).positions
    rows = [[name, *(fixed(v, 2) for v in points[name])] for name in system_labels("10-5")]
    about = "# The 10-5 system as nhpgrid places it on SPM's MNI scalp (scalp_2562), in RAS mm.\n"
    return {"layouts/mni-template.tsv": about + tsv_text(("name", "x", "y", "z"), rows)}


def drawings() -> Files:
    from nhpgrid.pages.saving import svg_file
    from nhpgrid.surgery.arm.drawings import signs_figure

    return {"docs/images/signs.svg": svg_file(signs_figure())}


if __name__ == "__main__":
    makers = (schemas, reference, examples, layouts, template, drawings)
    parts = {maker.__name__: maker for maker in makers}
    for part in sys.argv[1:] or parts:
        for name, content in parts[part]().items():
            write_file(ROOT / name, content)
