"""What a T1 says about each hole. It can flag one, but never clear one."""

from collections.abc import Iterator

import numpy as np

from nhpgrid.core.vectors import Bools, Floats
from nhpgrid.sites.methods.check.findings import Finding, share_finding
from nhpgrid.sites.methods.check.survey import Survey


def t1_findings(found: Survey) -> Iterator[Finding]:
    if (t1 := found.skull.t1) is None:
        return

    def under(values: Floats | Bools) -> Floats:
        return found.skull.at_faces(values, found.footprints.faces, found.footprints.met)

    implant, cut_off = under(t1.implant) > 0, under(t1.cut_off) > 0
    yield share_finding(
        "foreign",
        implant,
        "The T1 shows no scalp here, so an implant is probably on the skull. The site's height is "
        "only a guess.",
    )
    yield share_finding(
        "edge",
        cut_off,
        "The site is outside the image: the T1 ends before the scalp begins. Its height is only a "
        "guess. Use a scan that shows the whole head.",
    )
    yield share_finding(
        "edge",
        (under(t1.measured) < 1) & ~implant,
        "The T1 does not show the surface of the skull clearly here, so the site's height is only "
        "a guess.",
    )
    band = np.fmin.reduce(under(t1.band), axis=1)
    needed = found.holes.depths + found.holes.margins
    yield Finding(
        "thin",
        band - needed,
        lambda i: (
            f"In the T1, the dark band of bone, dura and fluid is only {band[i]:.1f} mm thick, and "
            f"the bone alone is thinner. The hole needs {needed[i]:g} mm."
        ),
    )
