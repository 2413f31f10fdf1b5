"""Moving flagged sites the least distance that passes every check.

Places are first tried on the surface itself, which is quick. The nearest that passes is then
written as the layout would have it, placed as any electrode is, and checked again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Bools, Floats, Ints, lengths, unit
from nhpgrid.montages.layout import Electrode, Layout, metric_fault
from nhpgrid.sites.methods.adjust.inverse_metric import coordinates_at
from nhpgrid.sites.methods.adjust.lattice_search import STEP_MM, Search, lattice
from nhpgrid.sites.methods.adjust.mirror_pairs import mirrored_in_the_metric, partners
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.sites.methods.check.keep_out import hole_gaps
from nhpgrid.sites.methods.check.scan import thickness_error
from nhpgrid.sites.methods.check.sites import check_sites
from nhpgrid.sites.methods.check.survey import survey
from nhpgrid.sites.methods.flags import ABOUT_THE_SCAN, NOT_ABOUT_THE_PLACE, Flags
from nhpgrid.sites.methods.footprint import fit_normals
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.sites.methods.place.projector import Projector
from nhpgrid.sites.methods.site_plan import Move
from nhpgrid.sites.methods.sites import PlacedSites
from nhpgrid.sites.methods.zones.shapes import Zone
from nhpgrid.subject.methods.subject import Subject

_STEEPEST = {"thin": 0.5, "coarse": 0.5, "keep_out": 2.0}
"""How fast a margin is taken to change, in mm for each mm moved; 1 for the other flags."""
_WIDEST_FAILURE_MM = 0.7
"""However badly the bone fails at a place, it is tried again this far from there."""
_ROUGH_RADIUS = 0.85
"""Of the hole's radius: what it surely covers, when its normal is only roughly known."""
_MOST_ATTEMPTS = 25
"""To place a site where a trial passed. It is out of the metric's reach if so many fail."""
_DECIMALS = 3
"""Of a point in mm, so that layout.yaml holds the point that was checked."""


@dataclass(frozen=True, eq=False)
class Adjuster:
    subject: Subject
    zones: Sequence[Zone]
    surface: Surface
    """What the electrodes are on."""
    projector: Projector | None
    """None for the scalp metric."""
    place: Callable[[Layout], PlacedSites]
    """Takes points that are fixed in mm in the scan's coordinates, as a layout has them."""
    max_move: float
    symmetric: bool

    def adjust(
        self, layout: Layout, sites: PlacedSites, flags: Sequence[Flags]
    ) -> tuple[Layout, tuple[Move, ...]]:
        """The layout with its true places, and the moves that led to it."""
        faults = [{w: why for w, why in own.items() if w not in ABOUT_THE_SCAN} for own in flags]
        movable, electrodes = self._movable(sites, faults), list(layout.electrodes)
        mirror = np.full(len(faults), -1)
        if self.symmetric and any(faults):
            mirror = partners(layout, sites, self.subject.upright.matrix)
        now, moves = sites.points.copy(), dict[int, Move]()
        done, radii = set[int](), sites.holes.radii
        # Those that only overlap come last, as their neighbour may have left by then.
        for row in sorted(range(len(faults)), key=lambda i: set(faults[i]) == {"overlap"}):
            rows = [row] if mirror[row] in (-1, row) else [row, int(mirror[row])]
            crowded = (lengths(now - now[row]) < radii + radii[row]).sum() > 1
            if (
                row in done
                or not movable[rows].all()
                or not (crowded or set(faults[row]) - {"overlap"})
            ):
                continue
            done.update(rows)
            others = np.delete(np.column_stack([now, radii]), rows, 0)
            found = self._nearest(layout, sites, rows, others, mirror[row] == row)
            for own, (electrode, point) in zip(rows, found, strict=False):
                electrodes[own], now[own] = electrode, point
                why = (
                    " ".join(faults[own].values())
                    or f"It was moved to stay the mirror image of {sites.holes.names[row]}."
                )
                start = sites.points[own]
                moves[own] = Move(
                    own, layout.electrodes[own], start, float(lengths(point - start)),
                    tuple(faults[own]), why,
                )  # fmt: skip
        adjusted = Layout(tuple(electrodes)) if moves else layout
        return adjusted, tuple(moves[row] for row in sorted(moves))

    def _movable(self, sites: PlacedSites, faults: list[Flags]) -> Bools:
        """A move must not hide that the place which it starts from is itself unknown."""
        lost = np.array(["ear" in own for own in faults]) | ~sites.placed
        lost |= sites.fixed & np.array(["displaced" in own for own in faults])
        return np.asarray(~lost & ~sites.past_a_cut)

    def _nearest(
        self, layout: Layout, sites: PlacedSites, rows: list[int], others: Floats, on_midline: bool
    ) -> list[tuple[Electrode, Floats]]:
        """For one site or a pair, which is as near as the farther of its two. Empty if none.

        `others` is (n, 4): the place and the radius of each other hole.
        """
        nodes = lattice(self.max_move, on_midline)
        places, ups = self._places(sites, rows, nodes, on_midline)
        starts, size = sites.points[rows], sites.holes.size(rows[0])
        cost = lengths(places - starts[:, None]).max(axis=0)
        hopeful = (cost <= self.max_move) & _apart(places, others, size.radius)
        ball, lift = _ROUGH_RADIUS * size.radius, max(size.radius - size.depth, 0)
        for zone in self.zones:
            gaps = zone.shape.distance((places + lift * ups)[:, hopeful]) - ball
            hopeful[hopeful] = (gaps >= zone.clearance).all(axis=0)

        head = Head.of(self.subject, sites.surface, self.zones)

        def trial(batch: Ints) -> tuple[Bools, Floats]:
            points, up = (each[:, batch].reshape(-1, 3) for each in (places, ups))
            failing = self._failing(head, size, points, up).reshape(len(rows), -1).max(axis=0)
            return failing == 0, failing

        search = Search(nodes, np.where(hopeful, cost, np.inf), trial)
        best, least = list[tuple[Electrode, Floats]](), self.max_move
        for _ in range(_MOST_ATTEMPTS):
            node = search.nearest()
            if node is None or (best and cost[node] > least - STEP_MM / 2):
                break
            electrodes = self._written(
                [layout.electrodes[i] for i in rows], places[:, node], on_midline
            )
            placed = self.place(Layout(tuple(electrodes)))
            distance = float(lengths(placed.points - starts).max())
            if distance <= least and self._is_safe(placed, others):
                best, least = list(zip(electrodes, placed.points, strict=True)), distance
                if distance < cost[node] + STEP_MM / 2:
                    break
            miss = np.nan_to_num(lengths(placed.points[0] - places[0, node]), nan=np.inf)
            search.reject(node, min(float(miss), _WIDEST_FAILURE_MM))
        return best

    def _is_safe(self, placed: PlacedSites, others: Floats) -> bool:
        return bool(
            _apart(placed.points[:, None], others, placed.holes.radii.max())[0]
            and not any(metric_fault(ap, ml) for ap, ml in placed.coordinates if np.isfinite(ap))
            and check_sites(self.subject, placed, self.zones).safe_places.all()
        )

    def _places(
        self, sites: PlacedSites, rows: list[int], nodes: Ints, on_midline: bool
    ) -> tuple[Floats, Floats]:
        """(rows, nodes, 3) on the surface, and rough normals there."""
        row, right = rows[0], self.subject.upright.matrix[0, :3]
        origin, up = sites.points[row], sites.holes.normals[row]
        if on_midline or sites.coordinates[row, 1] == 0:
            up = unit(up - (up @ right) * right)
        along = np.cross(right, up)
        along = unit(along if lengths(along) > 1e-6 else np.cross(np.roll(right, 1), up))
        offsets = STEP_MM * nodes @ np.array([along, np.cross(up, along)])
        places = [self._dropped(origin + offsets, up, lengths(offsets))]
        for other in rows[1:]:
            near = None
            if self.projector and not sites.fixed[row]:
                near = mirrored_in_the_metric(self.projector, sites, row, places[0], self.max_move)
            if near is None:
                shifts = places[0] - origin
                near = sites.points[other] + shifts - 2 * (shifts @ right)[:, None] * right
            places.append(self._dropped(near, sites.holes.normals[other], lengths(offsets)))
        found = np.array(places)
        # The normal turns about as it would on a ball around the middle of the head.
        brain = self.subject.anatomy.brain
        centre = brain.centre if brain else self.surface.vertices.mean(axis=0)
        turn = unit(found - centre) - unit(sites.points[rows] - centre)[:, None]
        return found, unit(sites.holes.normals[rows, None] + turn)

    def _dropped(self, points: Floats, up: Floats, away: Floats) -> Floats:
        """Onto the surface, which may rise at 45 degrees from the site that is `away` mm off."""
        above = points + (away + _WIDEST_FAILURE_MM)[:, None] * up
        drop = self.surface.scene.cast(above, -up).distance
        return above - np.where(np.isfinite(drop), drop, np.nan)[:, None] * up

    def _failing(self, head: Head, size: HoleSize, points: Floats, ups: Floats) -> Floats:
        """Zero where a hole would pass; elsewhere, how many mm around it are taken to fail too."""
        normals = fit_normals(self.surface, points, ups, size.radius)
        holes = Holes.along_normals(("",) * len(points), points, normals, size)
        failing = np.zeros(len(points))
        for zone in head.zones:
            short = zone.clearance - hole_gaps(zone.shape, holes)
            failing = np.fmax(failing, short / _STEEPEST["keep_out"])
        if head.bone and len(clear := np.flatnonzero(failing == 0)):
            rough = survey(*head.bone, holes.rows(clear), read_ct=False)
            failing[clear] = np.fmax(0, (thickness_error(rough) - rough.spare) / _STEEPEST["thin"])
        # The whole check is slow, so it is made only where those two allow a hole.
        if len(clear := np.flatnonzero(failing == 0)):
            for finding in check_holes(replace(head, zones=()), holes.rows(clear)).findings:
                if finding.flag not in NOT_ABOUT_THE_PLACE:
                    short = -finding.margin / _STEEPEST.get(finding.flag, 1.0)
                    failing[clear] = np.fmax(failing[clear], short)
        return np.minimum(failing, _WIDEST_FAILURE_MM)

    def _written(
        self, before: list[Electrode], places: Floats, on_midline: bool
    ) -> list[Electrode]:
        """Electrodes of the metric get their new (ap, ml); all others are fixed in mm."""
        first = before[0]
        if self.projector and first.point is None:
            midline = on_midline or (first.ml == 0 and abs(places[0, 0]) < STEP_MM / 4)
            start = np.array([first.ap, first.ml], float)
            ap, ml = coordinates_at(self.projector, start, places[0], midline).tolist()
            sides = zip(before, (1, -1), strict=False)
            return [replace(each, ap=ap, ml=side * ml + 0.0) for each, side in sides]
        in_scan = self.subject.frame.to_scan.points(places).round(_DECIMALS).tolist()
        return [
            replace(each, ap=None, ml=None, point=(x, y, z))
            for each, (x, y, z) in zip(before, in_scan, strict=True)
        ]


def _apart(places: Floats, others: Floats, radius: float) -> Bools:
    """For (1 or 2, n, 3) places: whether they are clear of the others and of each other."""
    clear = lengths(places[0] - places[-1]) >= (2 * radius if len(places) > 1 else 0)
    for own in places:
        known = own[np.isfinite(own[:, 0])]
        low, high = known.min(axis=0, initial=np.inf), known.max(axis=0, initial=-np.inf)
        points, gaps = others[:, :3], others[:, 3:] + radius
        near = ((points > low - gaps) & (points < high + gaps)).all(axis=1)
        for point, gap in zip(points[near], gaps[near], strict=True):
            clear &= lengths(own - point) >= gap
    return np.asarray(clear)
