"""The flags that a site can have."""

from collections.abc import Mapping

FLAGS = {
    "doubtful": "The scan, the frame or the landmarks may be wrong",
    "edited": "This row is not the one that the plan checked",
    "no_site": "No place was found for the electrode",
    "foreign": "Something that is not bone is on or in the skull",
    "thin": "The bone is too thin for the hole",
    "no_thickness": "The thickness of the bone is unknown",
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


def reasons_once(flags: Mapping[str, Flags]) -> list[tuple[list[str], Flags]]:
    """Names with their flags. A doubt that all share is given first, and only once."""
    doubts = {own.get("doubtful") for own in flags.values()}
    shared = doubts.pop() if len(doubts) == 1 else None
    rest = [
        ([name], {word: why for word, why in own.items() if not (shared and word == "doubtful")})
        for name, own in flags.items()
    ]
    first = [(list(flags), {"doubtful": shared})] if shared else []
    return first + [(names, own) for names, own in rest if own]
