"""The spec's screws, as more rows of a layout."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count, islice

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.transform import Transform
from nhpgrid.core.warning_log import warn
from nhpgrid.montages.layout import Electrode, Layout
from nhpgrid.sites.layout_files import checked_layout, electrodes_at
from nhpgrid.sites.methods.check.survey import has_inner_table
from nhpgrid.sites.methods.exposure import Exposure
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.screws import ScrewKind, longest_that_passes, place_screws
from nhpgrid.sites.methods.sites import PlacedSites
from nhpgrid.sites.spec import ScrewsSpec


def screw_names(entry: ScrewsSpec, layout: Layout) -> list[str]:
    """Those that are placed by hand, and then the others."""
    for name in entry.add:
        if name in layout.names:
            raise NhpgridError(
                f"A screw and an electrode are both named '{name}'.", "Give the screw another name."
            )
    free = (f"S{n}" for n in count(1) if f"S{n}" not in (*layout.names, *entry.add))
    return [*entry.add, *islice(free, entry.count)]


def with_screws(
    entry: ScrewsSpec,
    layout: Layout,
    place: Callable[[Layout], PlacedSites],
    head: Head,
    exposure: Exposure,
    to_scan: Transform,
) -> Layout:
    """The electrodes, and after them each screw with the depth of its hole."""
    if not (head.bone and has_inner_table(*head.bone)):
        raise NhpgridError(
            "Screws need a skull from a scan that shows the thickness of the bone, because their "
            "length depends on it.",
            "Give a CT as the `skull`, or remove `screws`.",
        )
    kind = ScrewKind(entry.diameter, tuple(sorted(set(entry.lengths))), entry.margin)
    names = screw_names(entry, layout)[len(entry.add) :]

    def screw(each: Electrode, length: float) -> Electrode:
        margin = kind.margin if each.margin is None else each.margin
        diameter = each.diameter or kind.diameter
        return replace(each, diameter=diameter, hole_depth=length, margin=margin, screw=True)

    given = electrodes_at(entry.add)
    rows = [*layout.electrodes, *(screw(each, kind.lengths[0]) for each in given)]
    holes = place(checked_layout(rows)).holes
    for row, each in enumerate(given, len(layout.electrodes)):
        own = replace(kind, diameter=holes.diameters[row], margin=holes.margins[row])
        longest = longest_that_passes(head, holes.points[row], holes.normals[row], own)
        rows[row] = screw(each, each.hole_depth or longest or kind.lengths[0])
    found, why = place_screws(head, holes, exposure, kind, entry.count) if names else ([], "")
    if len(found) < entry.count:
        warn(
            f"Only {len(found)} of the {entry.count} screws fit. {why} Use shorter or thinner "
            "screws, widen `exposure`, or place screws by hand."
        )
    for name, (point, length) in zip(names, found, strict=False):
        x, y, z = to_scan.points(point).round(3).tolist()
        rows.append(screw(Electrode(name, point=(x, y, z)), length))
    return checked_layout(rows)
