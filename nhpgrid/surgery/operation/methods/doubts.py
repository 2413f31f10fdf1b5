"""Which sites the touches leave `doubtful`, and what to do about it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nhpgrid.core.vectors import lengths
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.sites.methods.head import Head
from nhpgrid.subject.methods.frame import FrameKind
from nhpgrid.surgery.arm.methods.rig import Rig
from nhpgrid.surgery.operation.methods.approaches import SitesInRig
from nhpgrid.surgery.operation.methods.correction import Correction
from nhpgrid.surgery.operation.methods.head_pose import TOUCH_ERROR_MM, Network
from nhpgrid.surgery.operation.methods.probes import MOST_SLIP_MM, Probe, next_probes

_PICKED_MM = 0.15
"""A guess: a point that was picked in the report is within this of the planned skull."""


def with_doubts(
    in_rig: SitesInRig,
    correction: Correction,
    rig: Rig,
    head: Head,
    frame: FrameKind,
    probes: Sequence[Probe],
) -> SitesInRig:
    """Add `doubtful` to each site that the touches cannot vouch for. `probes` may be asked for."""
    everywhere = list(_about_every_site(correction, rig, head, frame))
    unsure, why = np.zeros(len(in_rig.names), bool), ""
    if network := correction.network:
        worst = np.fmax(network.slips_at(in_rig.points), network.errors_at(in_rig.points))
        unsure = worst > MOST_SLIP_MM
    if network and unsure.any():
        why = (
            "The touched points cannot check each other well enough. One wrong reading could move "
            f"this site by more than {MOST_SLIP_MM:g} mm, and not be noticed. "
            + _what_to_touch(in_rig, correction, network, probes)
        )
    flags = []
    for own, doubted in zip(in_rig.flags, unsure, strict=True):
        reasons = [own.get("doubtful", ""), *everywhere, why * bool(doubted)]
        reason = " ".join(filter(None, reasons))
        flags.append({"doubtful": ""} | own | {"doubtful": reason} if reason else own)
    return replace(in_rig, flags=tuple(flags))


def _what_to_touch(
    in_rig: SitesInRig, correction: Correction, network: Network, probes: Sequence[Probe]
) -> str:
    unused = [each for each in probes if each.name not in correction.errors]
    # Where most probes were touched, the others may have met no bone. Ask for the spares first.
    spares = [each for each in unused if each.spare]
    if spares and 2 * (len(unused) - len(spares)) < sum(not each.spare for each in probes):
        unused = spares
    wanted = next_probes(network, unused, correction.to_rig, in_rig.points[in_rig.usable])
    if wanted:
        names = listing([each.name for each in wanted], len(wanted))
        return f"Touch these probes next, and put their readings in the table: {names}."
    return "Touch more known points next, far apart and on all sides of the sites."


def _about_every_site(
    correction: Correction, rig: Rig, head: Head, frame: FrameKind
) -> Iterator[str]:
    if correction.doubt:
        yield correction.doubt
    if correction.network is None:
        yield (
            "The plan did not record its touched points, so they cannot be checked against each "
            "other. Give them again with --touched, or plan again."
        )
    if zero := correction.about_the_zero(frame):
        warn(zero)
        # On marks, every reading goes back to the one zero that the touches had, so it cancels.
        yield from [zero] * (rig.counted_from == "rig")
    yield from _about_the_reference(correction, rig, head)


def _about_the_reference(correction: Correction, rig: Rig, head: Head) -> Iterator[str]:
    """A point that was picked on the planned skull, and given as one that was measured."""
    if rig.counted_from != "rig" or rig.absolute or not (rig.reference.any() and head.outside):
        return
    if np.array_equal(rig.reference, rig.touch_origin):
        return
    on_head = correction.to_rig.inverse.points(rig.reference)
    as_planned = head.outside.surface.scene.distance(rig.reference)
    moved = float(lengths(on_head - rig.reference))
    if as_planned > _PICKED_MM or moved <= TOUCH_ERROR_MM:
        return
    yield (
        "The reference point lies exactly on the planned skull, so it may have been picked there. "
        f"That place has moved by {moved:.1f} mm with the head. If you picked it, write "
        "`reference: {on_head: [x, y, z]}`. If you measured it with the arm, give it also as "
        "`touch_origin`, and count the touches from it."
    )
