"""Reading the volumes and meshes that a spec names."""

from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space
from nhpgrid.core.volume import Volume
from nhpgrid.io.mesh import read_mesh
from nhpgrid.io.nifti import read_volume
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.subject.methods.subject import Anatomy
from nhpgrid.subject.spec import SkullSource, Source, SubjectSpec


def load_mesh(source: SpecFile[SubjectSpec], entry: Source | SkullSource) -> Surface:
    return read_mesh(source.file(entry.path or ""), entry.axes, entry.units, entry.scanner)


def load_volume(source: SpecFile[SubjectSpec], entry: Source | SkullSource) -> Volume:
    return read_volume(source.file(entry.path or ""), entry.axes, entry.units)


def load_ct(source: SpecFile[SubjectSpec], anatomy: Anatomy) -> Volume | None:
    """The CT in the anatomy's space, if the skull came from one."""
    entry = source.spec.anatomy.skull
    if entry is None or anatomy.bone_threshold is None:
        return None
    return load_volume(source, entry).transformed(anatomy.from_ct.matrix_from(Space.CT))
