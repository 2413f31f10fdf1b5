"""A finished drill guide, and what is said about it."""

from dataclasses import dataclass

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import listing
from nhpgrid.sites.methods.flags import by_flag
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import drills
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.surgery.guide.methods.design import LIMIT_MM, Design
from nhpgrid.surgery.guide.methods.parts import Piece, Sizes
from nhpgrid.surgery.guide.spec import GuideSpec
from nhpgrid.surgery.operation.settings import Surgery


@dataclass(frozen=True, eq=False)
class GuidePiece:
    name: str
    layout: Piece
    solid: Surface
    anchors: list[str]
    error: float
    """At its worst site."""

    @property
    def loose(self) -> bool:
        return self.error > LIMIT_MM

    def describe(self) -> str:
        text = (
            f"Piece {self.name} has {_counted(len(self.layout.sleeves), 'sleeve')} and "
            f"{_counted(len(self.anchors), 'anchor')}. Its largest predicted error is "
            f"{self.error:.2f} mm."
        )
        if self.loose:
            text += f" That is more than {LIMIT_MM:g} mm, so do not rely on this piece."
        return text


@dataclass(frozen=True, eq=False)
class Guide:
    id: str
    """It changes with the plan, and with anything that changes a piece."""
    positions: Positions
    """With the flags of the holes that this guide makes."""
    added_flags: dict[str, list[str]]
    """Those of them that the plan does not have."""
    spec: GuideSpec
    sizes: Sizes
    design: Design
    pieces: list[GuidePiece]
    labels: list[str]
    left_out: dict[str, str]
    anchors: dict[str, Floats]
    on_the_day: Surgery | None
    """The way to the anchors; None if there are none, or nothing can be dialled."""
    practice: Surface
    head: Head

    @property
    def readings(self) -> Surgery | None:
        """None also while the plan's frame needs the probes first."""
        return self.on_the_day if self.on_the_day and self.on_the_day.settings else None

    @property
    def by_drill(self) -> list[str]:
        """A sentence for each drill and depth that goes through a sleeve."""
        names, groups = self.positions.names, drills(self.positions.holes)
        served = {key: [r for r in rows if r in self.design.errors] for key, rows in groups.items()}
        return [
            f"Holes {wide:g} mm wide and {deep:g} mm deep, through bores of "
            f"{self.sizes.bores[rows[0]]:g} mm: {listing([names[row] for row in rows], len(rows))}."
            for (wide, deep), rows in served.items()
            if rows and self.spec.tool != "pen"
        ]

    def summary(self) -> list[str]:
        sizes, served = self.sizes, len(self.design.errors)
        depths = " or ".join(f"{mm:g}" for mm in sorted(set(sizes.depths)))
        lines = [
            f"{served} of {len(self.positions.names)} sites have a sleeve. Guide {self.id} has "
            f"{_counted(len(self.pieces), 'piece')}, and its bores are "
            f"{sizes.bores_in_words} mm wide.",
            "The bores are for a marker pen. Do not drill through them."
            if self.spec.tool == "pen"
            else f"Set the drill's collar {sizes.stop:g} mm from its tip. The holes will then be "
            f"{depths} mm deep.",
            *(self.by_drill if len(self.by_drill) > 1 else ()),
            *(piece.describe() for piece in self.pieces),
        ]
        if self.added_flags:
            added = [f"{name} ({', '.join(own)})" for name, own in self.added_flags.items()]
            lines.append(f"With this guide's drill, these sites are flagged: {listing(added)}.")
        if self.left_out:
            lines.append(
                f"These sites have no sleeve: {listing(list(self.left_out))}. The reasons are in "
                "guide.tsv."
            )
        if bare := [piece.name for piece in self.pieces if piece.layout.plaque is None]:
            lines.append(
                f"There is no room for a name plate on piece {listing(bare)}. Write the animal's "
                "name, the guide's ID and the collar's distance on the piece by hand, and mark "
                "the nose and the left side."
            )
        if not self.anchors:
            lines.append(
                "nhpgrid found no place for an anchor. Only the fit to the bone holds each piece "
                "in place."
            )
        elif self.readings is None:
            lines.append(
                "The plan's frame is not stereotaxic, so the anchors have no readings yet. Run "
                "`nhpgrid guide` again with --touched, after you have probed the skull."
            )
        else:
            lines += self._about_the_anchors(self.readings)
        return [
            *lines,
            "No guide from nhpgrid has been printed or tried. Try this one on the practice skull "
            "first.",
        ]

    @staticmethod
    def _about_the_anchors(readings: Surgery) -> list[str]:
        lines = [
            f"These anchors are flagged `{word}`: {listing(list(own))}. {next(iter(own.values()))}"
            for word, own in by_flag({each.name: each.flags for each in readings.settings}).items()
        ]
        if readings.correction is None:
            lines.append(
                "These errors assume that the head's position is known. On the day, probe the "
                "skull and run `nhpgrid guide` again with --touched, to get the anchors' readings."
            )
        return lines


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
