"""`match`."""

from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import refuse_to_overwrite, working_on
from nhpgrid.core.errors import File, NhpgridError, blame
from nhpgrid.core.vectors import Floats
from nhpgrid.io.file_settings import outside_a_spec
from nhpgrid.io.files import write_file
from nhpgrid.io.tsv import MISSING, csv_text, fixed, tsv_text
from nhpgrid.measured.methods.averaging import on_fiducial_sphere, with_fiducials
from nhpgrid.measured.methods.matching import Equivalent, match_directions, pitched_to_vertex
from nhpgrid.montages.cap import layout_of, montage_of
from nhpgrid.montages.montage import Montage
from nhpgrid.sites.electrode_sets import load_named

_LEAST_CM, _MOST_CM = 1, 100
"""A guess at the range of heads' circumferences. It catches a number that is in mm or in m."""
_COLUMNS = "position sensor distance nearest_1 distance_1 nearest_2 distance_2 nearest_3 distance_3"


@dataclass(frozen=True)
class MatchResult:
    equivalents: tuple[Equivalent, ...]
    share_within_1_cm: float
    table: list[list[str]]
    summary: tuple[str, ...]
    warnings: tuple[str, ...]


def match(
    net: File,
    to: File = "10-10",
    *,
    out: File | None = None,
    circumference: float = 58.0,
    axes: str | None = None,
    units: str | None = None,
) -> MatchResult:
    """Find the sensor of a net that is equivalent to each standard position.

    Parameters
    ----------
    net : path or str
      An electrode file, or the name of a built-in layout.
    to : path or str
      The standard positions, given in the same way.
    out : path, optional
      A table to write (.tsv or .csv).
    circumference : float
      Of the head on which the distances are measured, in cm.
    axes, units : str, optional
      Where the +x, +y and +z of `net` point, such as "ALS", and the unit: "um", "mm", "cm" or "m".
      They overrule what the file says.

    Returns
    -------
    MatchResult
      For each position, its sensor and the three nearest ones, with their distances in cm.
    """
    with working_on(net) as warnings:
        if not _LEAST_CM <= circumference <= _MOST_CM:
            raise NhpgridError(
                f"The circumference of the head is given as {circumference:g}, but it must be "
                f"between {_LEAST_CM} and {_MOST_CM} cm.",
                "Give --circumference in cm.",
            )
        with outside_a_spec("axes", "units"):
            montages = [load_named(net, None, axes, units)]
        with outside_a_spec():
            montages.append(load_named(to))
        marked = [each for montage in montages if (each := with_fiducials(montage.placed()))]
        by_fiducials = len(marked) == 2 and all(montage.to_scale for montage in montages)
        directions = []
        for index, name in enumerate((net, to)):
            with blame(name):
                on_sphere = (
                    on_fiducial_sphere(marked[index])
                    if by_fiducials
                    else montage_of(layout_of(montages[index]))
                )
                directions.append(_by_name(on_sphere))
        sensors, positions = directions
        found = match_directions(positions, pitched_to_vertex(sensors, positions), circumference)
        table = [_COLUMNS.split(), *map(_row, found)]
        if out is not None:
            refuse_to_overwrite(Path(out), net, to)
            write_file(
                Path(out),
                (csv_text if Path(out).suffix.lower() == ".csv" else tsv_text)(table[0], table[1:]),
            )
    distances = [each.distance for each in found if each.distance is not None]
    close = sum(distance <= 1 for distance in distances)
    summary = (
        f"{len(distances)} of {len(found)} positions have an equivalent sensor. For {close} "
        f"({close / len(found):.0%}), the sensor is within 1 cm, on a head with a circumference "
        f"of {circumference:g} cm.",
        "The two sets of electrodes were compared "
        f"{'after aligning their fiducials' if by_fiducials else 'by their (ap, ml)'}.",
    )
    return MatchResult(found, close / len(found), table, summary, tuple(warnings))


def _by_name(montage: Montage) -> dict[str, Floats]:
    placed = montage.placed()
    if not placed.names:
        raise NhpgridError(
            "No electrode in this file has a direction from the centre of the head.",
            "Give (ap, ml) for the electrodes, or give the positions of a whole cap.",
        )
    return dict(zip(placed.names, placed.points, strict=True))


def _row(found: Equivalent) -> list[str]:
    pairs = [(found.sensor, found.distance), *found.nearest, (None, None), (None, None)][:4]
    return [
        found.position,
        *(cell for name, cm in pairs for cell in (name or MISSING, fixed(cm, 2))),
    ]
