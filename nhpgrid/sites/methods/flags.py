"""The flags that a site can have."""

from collections.abc import Mapping

FLAGS = {
    "doubtful": "The scan, the frame or the landmarks are in doubt",
    "edited": "Not the row that was checked",
    "no_site": "No place was found for it",
    "foreign": "Something that is not bone lies on or in it",
    "thin": "Bone too thin for the hole",
    "no_thickness": "Bone thickness unknown",
    "coarse": "The scan is too coarse for this hole",
    "keep_out": "In or near a keep-out zone",
    "displaced": "Not over its point on the brain",
    "raised": "On a ridge or an implant",
    "curved": "Surface too curved for a flat seat",
    "edge": "On an edge, a step or metal",
    "blocked": "Approach blocked",
    "overlap": "Overlaps another electrode",
    "ear": "On an ear or a hole in the mesh",
    "unreachable": "This rig cannot reach it along its normal",
}
"""The gravest first."""


Flags = dict[str, str]
"""Each flag's word, and a sentence with the figures behind it."""


def reasons_once(flags: Mapping[str, Flags]) -> list[tuple[list[str], Flags]]:
    """Names with their flags, less a doubt that all share, which comes first and only once."""
    doubts = {own.get("doubtful") for own in flags.values()}
    shared = doubts.pop() if len(doubts) == 1 else None
    rest = [
        ([name], {word: why for word, why in own.items() if not (shared and word == "doubtful")})
        for name, own in flags.items()
    ]
    first = [(list(flags), {"doubtful": shared})] if shared else []
    return first + [(names, own) for names, own in rest if own]
