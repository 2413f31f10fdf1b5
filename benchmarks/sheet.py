"""Surgeries that follow the printed sheet: python benchmarks/sheet.py [HEADS]

A simulated surgeon marks Jesse, with 32 channels, a post and a chamber. The head sits differently
in each of HEADS surgeries (default 30). Each is done once with no slip, and once with each slip.
"""

import os
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import yaml
from surgeon import Animal, Stopped, Surgeon, operate, read_sheet, titled

import nhpgrid

ZONES = [
    {"name": "post", "at": [0.8, 0], "diameter": 14, "clearance": 1},
    {"name": "chamber", "at": [0.35, 0.45], "diameter": 19, "clearance": 1},
]
WAYS = {"on marks": {"zero_on_marks": True}, "from the bench": {}}


def plan_jesse(data, folder):
    spec = yaml.safe_load((data / "jesse.yaml").read_text("utf-8"))
    anatomy = spec["anatomy"]
    anatomy["brain"] = str(data / anatomy["brain"])
    anatomy["skull"]["path"] = str(data / anatomy["skull"]["path"])
    spec |= {"layout": {"channels": 32}, "keep_out": ZONES, "stereotax": {"method": "mark"}}
    (folder / "spec.yaml").write_text(yaml.safe_dump(spec), "utf-8")
    return nhpgrid.plan(folder / "spec.yaml", report=False).folder


def printer(plan, scratch, **options):
    """Prints the sheet, with a table of touched points or without."""

    def print_sheet(table=None):
        touched = scratch / "touched.tsv" if table else None
        if table:
            touched.write_text(table, "utf-8")
        nhpgrid.stereotax_settings(plan, touched=touched, out=scratch / "sheet.html", **options)
        return read_sheet(scratch / "sheet.html"), (scratch / "sheet.html").read_text("utf-8")

    return print_sheet


def one_slip(kind, random, sheet):
    """A slip for a `Surgeon`: one wrong digit or sign in a number of this kind, or a wrong mark."""
    set_ups = titled(sheet, "Set-up")
    sites = [row["Site"] for part in set_ups for row in part.rows if row["Site"].isdigit()]
    names = {
        "probe": [f"probe-{n}" for n in range(1, 13)],
        "row": sites,
        "copy": ["1"],
    }.get(kind, [str(n) for n in range(2, len(set_ups) + 1)])
    victim = random.choice(names)

    def slip(what, name, value):
        if (what, name) != (kind, victim):
            return None
        if kind == "mark":
            return random.choice([row["Site"] for row in set_ups[0].rows if row["Site"] != value])
        wrong, place = value.copy(), random.integers(len(value))
        digit = random.choice([-1, 1]) * random.choice([1, 2, 3, 4, 5, 6, 9, 10, 20])
        wrong[place] = -wrong[place] if random.random() < 0.2 else wrong[place] + digit
        return wrong

    return slip


def main(heads):
    data = Path(os.environ["NHPGRID_TEST_DATA"])
    with tempfile.TemporaryDirectory() as scratch:
        plan = plan_jesse(data, Path(scratch))
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
            for lines in workers.map(partial(one_way, plan, heads), WAYS):
                print("\n".join(lines))


def one_way(plan, heads, way):
    with tempfile.TemporaryDirectory() as scratch:
        print_sheet = printer(plan, Path(scratch), **WAYS[way])
        return list(report(way, *surgeries(Animal(plan), print_sheet, heads)))


def surgeries(animal, print_sheet, heads):
    first, runs, room = print_sheet()[0], defaultdict(list), np.inf
    for seed in range(heads):
        random = np.random.default_rng(seed)
        animal.seat(random.normal(0, 2, 3), random.normal(0, 1, 3))
        careful = Surgeon(animal, random, watch_paths=True)
        for kind in ("no slip", "probe", "copy", "zero", "angles", "mark", "row"):
            surgeon = careful if kind == "no slip" else Surgeon(animal, random)
            surgeon.slip = None if kind == "no slip" else one_slip(kind, random, first)
            try:
                if kind in ("no slip", "probe"):
                    operate(surgeon, first, print_sheet)
                elif careful.corrected:  # the same probes, so that the same sheet serves
                    surgeon.on_the_bench(first)
                    surgeon.left_as_it_was = careful.left_as_it_was
                    surgeon.zeros["1"] = careful.zeros["1"]
                    surgeon.mark(careful.corrected)
                else:
                    continue
            except (Stopped, nhpgrid.NhpgridError):
                surgeon.result = None
            else:
                surgeon.result = surgeon.errors()
            if surgeon.slip is None:  # or else this way of working has no such step
                runs[kind].append(surgeon)
        room = min(room, careful.least_room)
    return runs, room


def report(way, runs, room):
    yield f"\n{way}: on their way, tip and holder kept {room:.1f} mm from everything"
    yield "slip, runs, stopped, redone, flagged, mean, rms, stated, over 2 mm, over 3 mm, worst"
    for kind, own in runs.items():
        done = [each for each in own if each.result is not None]
        errors = np.array([mm for each in done for mm in each.result.values()] or [0])
        stated = np.array([each.stated[name][0] for each in done for name in each.result] or [0])
        counts = Counter(
            redone=sum(each.redone > 0 for each in done),
            flagged=sum(len(each.result) < len(each.stated) for each in done),
        )
        yield (
            f"{kind}, {len(own)}, {len(own) - len(done)}, {counts['redone']}, "
            f"{counts['flagged']}, {errors.mean():.2f}, {np.sqrt(np.mean(errors**2)):.2f}, "
            f"{np.sqrt(np.mean(stated**2)):.2f}, {np.mean(errors > 2):.1%}, {np.sum(errors > 3)}, "
            f"{errors.max():.1f}"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
