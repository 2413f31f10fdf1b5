"""On Jesse with a head post and a chamber: what `adjust` costs, and how even the grids stay.

python benchmarks/implants.py [adjust] [grids]
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import yaml
from timing import data_folder

from nhpgrid.core.progress import no_progress
from nhpgrid.io.cache import Cache
from nhpgrid.project.spec import read_spec
from nhpgrid.sites.build import check_layout, plan_sites
from nhpgrid.sites.methods.site_plan import SitePlan
from nhpgrid.sites.methods.spacing import spacing_of
from nhpgrid.subject.build import build_subject

PLACES = [
    ([0.75, 0], [0.35, 0]),
    ([0.8, 0], [0.45, 0.4]),
    ([0.2, 0], [0.65, -0.35]),
    ([0.5, 0.15], [0.3, -0.6]),
    ([0.5, 0], [0.5, 0.65]),
]
"""The (ap, ml) of a 14 mm head post, and of a 19 mm chamber."""
REPEATS = 3


def main() -> None:
    jesse = data_folder() / "jesse.yaml"
    subject = build_subject(read_spec(jesse), Cache(True), no_progress)

    def plan(**changes: Any) -> tuple[SitePlan, float]:
        with tempfile.TemporaryDirectory() as folder:
            spec = Path(folder) / "spec.yaml"
            spec.write_text(
                yaml.safe_dump(yaml.safe_load(jesse.read_text("utf-8")) | changes), "utf-8"
            )
            source, start = read_spec(spec), time.perf_counter()
            result = plan_sites(source, subject, check_layout(source), no_progress)
            return result, time.perf_counter() - start

    plan()
    parts = sys.argv[1:] or ["adjust", "grids"]
    if "adjust" in parts:
        deep = {"hole_depth": 2.2}
        before, plain = plan(electrode=deep)
        after, seconds = plan(electrode=deep, adjust={"max_move": 6})
        print(
            f"Holes 2.2 mm deep, on thin bone: {len(before.flags)} flagged, "
            f"{len(after.flags)} left; adjust adds {seconds - plain:.2f} s"
        )
    for post, chamber in PLACES:
        zones = [{"at": post, "diameter": 14}, {"at": chamber, "diameter": 19}]
        print(f"Post at {post}, chamber at {chamber}")
        for symmetric in (False, True) if "adjust" in parts else ():
            adjust, added = {"max_move": 6, "symmetric": symmetric}, []
            for _ in range(REPEATS):
                before, plain = plan(keep_out=zones)
                after, seconds = plan(keep_out=zones, adjust=adjust)
                added.append(seconds - plain)
            print(
                f"  adjust{', symmetric' * symmetric}: {len(before.flags)} flagged, "
                f"{len(after.moves)} moved, {len(after.flags)} left; "
                f"adds {statistics.median(added):.2f} s"
            )
        for channels in (32, 64) if "grids" in parts else ():
            grid, seconds = plan(keep_out=zones, layout={"channels": channels})
            spacing = spacing_of(grid.sites.points)
            assert spacing
            print(
                f"  {channels} channels: {len(grid.flags)} flagged, spacing {spacing.mean:.1f} mm, "
                f"variation {spacing.variation:.1%}; {seconds:.1f} s"
            )


if __name__ == "__main__":
    main()
