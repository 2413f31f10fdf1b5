"""The flags that a site can have."""

FLAGS = {
    "no_site": "No place was found for it",
    "thin": "Bone too thin for the hole",
    "no_thickness": "Bone thickness unknown",
    "keep_out": "In or near a keep-out zone",
    "displaced": "Not over its point on the brain",
    "raised": "On a ridge or an implant",
    "curved": "Surface too curved for a flat seat",
    "edge": "On an edge, a step or metal",
    "blocked": "Approach blocked",
    "overlap": "Overlaps another electrode",
    "ear": "On an ear or a hole in the mesh",
    "unreachable": "No normal approach with this rig",
}
"""The gravest first."""


Flags = dict[str, str]
"""Each flag's word, and a sentence with the figures behind it."""
