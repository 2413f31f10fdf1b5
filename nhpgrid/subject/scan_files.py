"""Reading the volumes and meshes that a spec names."""

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import warn
from nhpgrid.io.mesh import read_mesh
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.io.volumes import VolumeHeader, is_volume, read_header, read_volume
from nhpgrid.subject.anatomy_spec import SkullSource, Source, SurfaceSource
from nhpgrid.subject.methods.subject import Anatomy
from nhpgrid.subject.spec import SubjectSpec


def load_mesh(source: SpecFile[SubjectSpec], entry: Source | SkullSource) -> Surface:
    path = source.file(entry.path or "")
    if key := next((k for k in ("series", "segment", "label") if getattr(entry, k, None)), None):
        raise NhpgridError(
            f"This file is a mesh, and a mesh has no {key}.", f"Remove `{key}` from the spec.", path
        )
    if getattr(entry, "threshold", "auto") != "auto":
        warn(f"{path.name} is a mesh, so its `threshold` has no effect. Remove it from the spec.")
    return read_mesh(path, entry.axes, entry.units, entry.scanner)


def load_volume(
    source: SpecFile[SubjectSpec], entry: Source | SkullSource, as_labels: bool = False
) -> Volume:
    path = source.file(entry.path or "")
    if entry.scanner:
        warn(f"{path.name} is not a mesh, so its `scanner` has no effect. Remove it from the spec.")
    return read_volume(path, entry.axes, entry.units, entry.series, entry.segment, as_labels)


def load_tissue(
    source: SpecFile[SubjectSpec], entry: SurfaceSource | SkullSource, tissue: str
) -> Volume:
    """A scan or a mask of the `brain`, the `skull` or the `scalp`."""
    from nhpgrid.subject.methods import labels

    path, image = source.file(entry.path or ""), load_volume(source, entry, bool(entry.label))
    if entry.label:
        if entry.threshold != "auto":
            raise NhpgridError("`label` and `threshold` cannot be used together.", "Remove one.")
        return labels.with_labels(image, entry.label)
    if not (found := labels.label_volumes(image)):
        return image
    level = 0 if entry.threshold == "auto" else entry.threshold
    if len(used := {n: cc for n, cc in found.items() if n > level}) > 1:
        if tissue == "skull" or (tissue == "brain" and labels.holds_more_than_a_brain(image, used)):
            raise labels.which_label(found, tissue)
        warn(
            f"{path.name} has several labels, and all of these are taken as the {tissue}: "
            f"{labels.described(used)}. To choose some of them, write `label` beside its `path`."
        )
    if not used:
        return image
    return Volume(
        max(used) * labels.with_labels(image, list(used)).values.astype("i2"), image.affine
    )


def load_header(source: SpecFile[SubjectSpec], entry: Source | SkullSource) -> VolumeHeader:
    """The file is not listed as an input, as nothing is made from it."""
    return read_header(source.locate(entry.path or ""), entry.axes, entry.units, entry.series)


def load_ct(source: SpecFile[SubjectSpec], anatomy: Anatomy) -> Volume | None:
    """The CT in the anatomy's space, if the skull came from one."""
    entry = source.spec.anatomy.skull
    if entry is None or anatomy.bone_threshold is None:
        return None
    return load_volume(source, entry).transformed(anatomy.from_ct.matrix_from(Space.CT))


def load_t1(source: SpecFile[SubjectSpec], anatomy: Anatomy) -> Volume | None:
    """In the anatomy's space."""
    entry = source.spec.anatomy.t1
    return load_volume(source, entry).transformed(anatomy.from_brain_scan.matrix) if entry else None


def load_backdrop(source: SpecFile[SubjectSpec], anatomy: Anatomy) -> Volume | None:
    """With no CT: the image that shows most of the head, in the anatomy's space."""
    if anatomy.skull and anatomy.skull.density:
        return None
    spec = source.spec.anatomy
    for entry, to_here in (
        (spec.t1, anatomy.from_brain_scan),
        (spec.scalp, anatomy.from_brain_scan),
        (spec.brain, anatomy.from_brain_scan),
        (spec.skull, anatomy.from_ct),
    ):
        if entry and entry.file and is_volume(source.locate(entry.file)):
            return load_volume(source, entry).transformed(to_here.matrix)
    return None
