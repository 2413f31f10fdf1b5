"""The spec's cortex and atlases, in the plan's frame."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nhpgrid.core.errors import NhpgridError, blame
from nhpgrid.core.matrices import transform_points
from nhpgrid.core.surface import Surface, joined
from nhpgrid.core.vectors import Ints
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.coverage.methods import atlas as atlases
from nhpgrid.coverage.methods.space import Wall, check_atlas, check_cortex
from nhpgrid.coverage.spec import AtlasSpec, CoverageSpec
from nhpgrid.io.file_settings import outside_a_spec
from nhpgrid.io.label_files import read_label_names, read_vertex_labels
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.io.volumes import is_volume, read_volume
from nhpgrid.subject.anatomy_spec import Source
from nhpgrid.subject.methods.subject import Subject
from nhpgrid.subject.scan_files import load_mesh, load_volume
from nhpgrid.subject.spec import SubjectSpec
from nhpgrid.subject.template_files import find_template

_SIDE_IN_NAME = re.compile(r"(?i)(?:^|[-_.])(?:(lh?|left)|(rh?|right))(?=[-_.])")
# A file with this share of its vertices on one side of the midline is a hemisphere. A guess.
_ONE_SIDED = 0.8


@dataclass(frozen=True, eq=False)
class Cortex:
    parts: list[Surface]
    """One for each file, with its vertices in the file's order."""
    sides: list[str | None]
    """`left` or `right` for a part that is one hemisphere."""
    vertex_sides: atlases.Names

    @cached_property
    def whole(self) -> Surface:
        return joined(self.parts)

    def by_part(self, values: Ints) -> list[Ints]:
        return np.split(values, np.cumsum([len(part.vertices) for part in self.parts])[:-1])


def load_cortex(source: SpecFile[SubjectSpec], entry: CoverageSpec, subject: Subject) -> Cortex:
    parts = [
        _load_part(source, each).transformed(subject.anatomy.from_brain_scan.matrix)
        for each in entry.cortex
    ]
    for each, part in zip(entry.cortex, parts, strict=True):
        with blame(source.file(each.path)):
            check_cortex(part, _wall(subject))
    if not parts and (fit := subject.anatomy.template):
        from nhpgrid.subject.methods.voxels import mask_surface

        ribbon = mask_surface(find_template(source).cortex())
        parts = [Surface(fit.to_animal(ribbon.vertices), ribbon.faces)]
    if not parts:
        if subject.anatomy.brain is None:
            raise NhpgridError(
                "`coverage` has no `cortex`, and the spec has no brain to use instead.",
                "Add `cortex` under `coverage`, with the mesh file or files of the cortex.",
            )
        warn(
            "The spec gives no `cortex` under `coverage`, so the coverage is calculated only for "
            "the brain's outer surface."
        )
        parts = [subject.anatomy.brain.surface]
    right = [transform_points(subject.upright.matrix, part.vertices)[:, 0] > 0 for part in parts]
    sides = [
        "right" if r.mean() > _ONE_SIDED else "left" if (~r).mean() > _ONE_SIDED else None
        for r in right
    ]
    for each, side in zip(entry.cortex, sides, strict=False):
        _check_side(source, each.path, side)
    named = [
        np.where(r if s is None else np.full(len(r), s == "right"), "right", "left")
        for r, s in zip(right, sides, strict=True)
    ]
    return Cortex(parts, sides, np.concatenate(named))


def _load_part(source: SpecFile[SubjectSpec], entry: Source) -> Surface:
    if not is_volume(path := source.file(entry.path)):
        return load_mesh(source, entry)
    from nhpgrid.subject.methods.voxels import mask_surface

    with blame(path):
        return mask_surface(load_volume(source, entry))


def _wall(subject: Subject) -> Wall:
    anatomy, up = subject.anatomy, subject.upright.matrix[2, :3]
    if anatomy.brain:
        return Wall(anatomy.brain.surface, "brain", up)
    assert anatomy.scalp
    return Wall(anatomy.scalp, "scalp", up)


def _check_side(source: SpecFile[SubjectSpec], name: str, side: str | None) -> None:
    path = source.locate(name)
    if (
        side
        and (named := _SIDE_IN_NAME.search(path.name))
        and side != ("left" if named[1] else "right")
    ):
        raise NhpgridError(
            f"This file would be used for the {side} hemisphere, but its name says that it is for "
            "the other hemisphere.",
            "List the atlas files in the same order as the cortex files, and check the `axes` of "
            "the cortex.",
            path,
        )


def load_atlas(
    source: SpecFile[SubjectSpec], entry: AtlasSpec, cortex: Cortex, subject: Subject, pooled: bool
) -> atlases.Atlas:
    sides = None if pooled else cortex.vertex_sides
    if entry.of_template and (fit := subject.anatomy.template):
        regions = find_template(source).regions(entry.of_template, entry.level)
        carried = Surface(fit.to_template(cortex.whole.vertices), cortex.whole.faces)
        values = atlases.sample_labels(regions.labels, carried)
        return atlases.atlas_from(atlases.named_labels(values, regions.names), sides)
    table = read_label_names(source.file(entry.names)) if entry.names else {}
    pieces = []
    for name, surface, side in _pairing(entry, cortex):
        with blame(path := source.file(name)):
            _check_side(source, name, None if is_volume(path) else side)
            if is_volume(path):
                values, own = _from_volume(source, name, surface, subject), dict[int, str]()
            else:
                values, own = read_vertex_labels(path)
                sizes = {len(part.vertices) for part in cortex.parts}
                if len(entry.path) == 1 and sizes == {len(values)}:
                    values = np.tile(values, len(cortex.parts))  # one file for both hemispheres
                atlases.check_vertex_labels(values, surface)
        names = own | table
        unnamed = [str(v) for v in np.unique(values).tolist() if v > 0 and v not in names]
        if names and unnamed:
            warn(
                f"{path.name}: the labels {listing(unnamed)} have no name, so the results show "
                "their numbers instead."
            )
        pieces.append(atlases.named_labels(values, names))
    with blame(source.file(entry.path[0])):
        return atlases.atlas_from(np.concatenate(pieces), sides)


def _pairing(entry: AtlasSpec, cortex: Cortex) -> list[tuple[str, Surface, str | None]]:
    if len(entry.path) == 1:
        return [(entry.path[0], cortex.whole, None)]
    if len(entry.path) != len(cortex.parts):
        raise NhpgridError(
            f"An atlas has {len(entry.path)} files, but the cortex has {len(cortex.parts)}.",
            "Give one atlas file for each cortex file, or one atlas file for the whole cortex. "
            "If one of the files is a table of region names, put it under `names`.",
        )
    return list(zip(entry.path, cortex.parts, cortex.sides, strict=True))


def _from_volume(
    source: SpecFile[SubjectSpec], name: str, surface: Surface, subject: Subject
) -> Ints:
    with outside_a_spec():  # an atlas has no keys for its axes or units
        volume = read_volume(source.file(name), labels=True)
    volume = volume.transformed(subject.anatomy.from_brain_scan.matrix)
    labelled = 2.0 * np.argwhere(volume.values[::2, ::2, ::2] > 0)
    if len(labelled):
        check_atlas(transform_points(volume.affine, labelled), _wall(subject))
    return atlases.sample_labels(volume, surface)
