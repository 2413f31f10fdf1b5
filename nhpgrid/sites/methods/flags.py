"""The flags that a site can have."""

from collections.abc import Mapping

from nhpgrid.core.warning_log import listing

FLAGS = {
    "doubtful": "The scan, the frame or the landmarks may be wrong",
    "edited": "This row is not the one that the plan checked",
    "no_site": "No place was found for the electrode",
    "foreign": "Something that is not bone is on or in the skull",
    "thin": "The bone is too thin for the hole",
    "no_thickness": "The thickness of the bone is unknown",
    "unchecked": "The bone under the hole was not measured",
    "coarse": "The scan is too coarse for this hole",
    "keep_out": "The site is in or near a keep-out zone",
    "displaced": "The site is not where the layout asks for it",
    "raised": "The site is on a ridge or an implant",
    "curved": "The surface is too curved for a flat electrode",
    "edge": "The site is on an edge, a step or metal",
    "blocked": "Something is in the drill's way",
    "overlap": "The electrode overlaps another electrode",
    "ear": "The position is on an ear, or on a hole in the mesh",
    "unreachable": "The arm cannot reach the site at a right angle to the surface",
}
"""The most serious first. Each text is a heading in the report, and it is also the reason for a
flag that was read from a table without its plan. docs/flags.md says what to do about each."""


Flags = dict[str, str]
"""Each flag's word, and a sentence with the figures behind it."""


ABOUT_THE_SCAN = ("doubtful", "unchecked")
"""Flags that `adjust` leaves alone, as no move of any site would cure them."""
NOT_ABOUT_THE_PLACE = (*ABOUT_THE_SCAN, "overlap")
"""Flags that another place would not cure: they are about the scan, or about other holes."""


def by_flag(flags: Mapping[str, Flags]) -> dict[str, dict[str, str]]:
    """From each site's flags to each flag's sites with their reasons, the most serious first."""
    words = dict.fromkeys([*FLAGS, *(word for own in flags.values() for word in own)])
    grouped = {w: {name: own[w] for name, own in flags.items() if w in own} for w in words}
    return {word: sites for word, sites in grouped.items() if sites}


def flag_lines(flags: Mapping[str, Flags], site_count: int) -> list[str]:
    """One line for each flag, however many sites have it."""
    lines = []
    for word, reasons in by_flag(flags).items():
        who = "every site" if len(reasons) == site_count > 1 else listing(list(reasons), 12)
        first, *others = dict.fromkeys(reasons.values())
        if others and word != "doubtful":
            first = f"{FLAGS.get(word, word)}. The report and the sheet give each site's reason."
        lines.append(f"  {word} ({who}): {first}")
    return lines


def with_more(own: Flags, found: Flags, when: str = "") -> Flags:
    """A site keeps its flags. `when` is put before the reason for each new one."""
    return own | {
        word: why if word in NOT_ABOUT_THE_PLACE else f"{when}{why}"
        for word, why in found.items()
        if word not in own
    }
