"""The NHP1020 toolbox's two position lists."""

import numpy as np

from nhpgrid.core.matrices import axes_to_ras
from nhpgrid.core.vectors import Floats, unit
from nhpgrid.core.warning_log import warn
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.table import Table
from nhpgrid.io.tsv import fixed

BRAIN = ("brainx", "brainy", "brainz")
SKULL = ("skullx", "skully", "skullz")
OLD_SITE = ("ml1", "ap1", "dv1")
OLD_OUTWARD = ("ml2", "ap2", "dv2")

_HEADER = "Number   Name   brainX   brainY   brainZ   skullX   skullY   skullZ"


def list_sites(table: Table) -> tuple[Floats, Floats]:
    """Sites in RAS mm, and the outward direction at each as far as the list gives it."""
    if table.has(*OLD_SITE):
        sites = 10 * table.numbers(*OLD_SITE)
        outward = 10 * table.numbers(*OLD_OUTWARD) if table.has(*OLD_OUTWARD) else sites
        return sites, unit(outward - sites)
    _warn_of_sides(table)
    to_ras = axes_to_ras("ALS").T
    sites = table.numbers(*SKULL) @ to_ras
    brain = table.numbers(*BRAIN) @ to_ras if table.has(*BRAIN) else sites
    return sites, unit(sites - brain)


def stored_sites(table: Table) -> Stored:
    """In the list's own axes and unit, because those are what --axes and --units describe."""
    names, lines = table.names(), [row.line for row in table.rows]
    if table.has(*OLD_SITE):
        return Stored(names, table.numbers(*OLD_SITE), lines, "RAS", "cm", units_certain=True)
    _warn_of_sides(table)
    return Stored(names, table.numbers(*SKULL), lines, "ALS", "mm", units_certain=True)


def _warn_of_sides(table: Table) -> None:
    warn(
        f"{table.header.path.name}: nhpgrid reads +Y as left, because the toolbox puts the "
        "electrodes with left-side names there. But the toolbox measures those electrodes on the "
        "right side of the scan. If the toolbox made this list and the animal's head is not "
        "symmetric, plan again with nhpgrid."
    )


def position_list_text(names: tuple[str, ...], brain: Floats, sites: Floats) -> str:
    """Scripts split it at spaces and read numbers, so labels lose spaces and gaps are NaN."""
    numbers = np.hstack([brain @ axes_to_ras("ALS"), sites @ axes_to_ras("ALS")])
    lines = [
        " ".join(
            [str(n), name.replace(" ", "_"), *(fixed(v, 4).replace("n/a", "NaN") for v in row)]
        )
        for n, (name, row) in enumerate(zip(names, numbers, strict=True), 1)
    ]
    return "\n".join([_HEADER, *lines]) + "\n"
