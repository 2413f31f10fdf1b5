"""The files of coverage/."""

import colorsys
from typing import Any

import numpy as np

from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.coverage.mapping import Coverage
from nhpgrid.coverage.methods.overlap import Overlap
from nhpgrid.io.files import Files
from nhpgrid.io.gifti import label_gifti_bytes
from nhpgrid.io.tsv import fixed, tsv_text

COLUMNS = ("electrode", "region", "vertices", "percent_of_region", "percent_of_electrode")


def coverage_files(coverage: Coverage) -> Files:
    files: Files = {f"{name}.tsv": _overlap_text(o) for name, o in coverage.overlaps.items()}
    files |= _label_files(coverage, "proximity", coverage.proximity)
    if targets := coverage.targets:
        rows = [
            [electrode, region, fixed(percent, 2)]
            for electrode, shares in zip(targets.electrodes, targets.percent, strict=True)
            for region, percent in zip(targets.regions, shares, strict=True)
        ]
        files["targets.tsv"] = tsv_text(("electrode", "region", "percent_of_region"), rows)
    if coverage.sensitivity:
        for name, overlap in coverage.sensitivity_overlaps.items():
            files[f"{name}.sensitivity.tsv"] = _overlap_text(overlap)
        files |= _label_files(coverage, "sensitivity", coverage.sensitivity.parcels)
        rows = [
            [n, fixed(a, 2)] for n, a in zip(coverage.electrodes, coverage.agreement, strict=True)
        ]
        files["agreement.tsv"] = tsv_text(("electrode", "percent_agreement"), rows)
        if forward := coverage.sensitivity.forward:
            from nhpgrid.coverage.model_file import model_bytes

            files["head_model.mat"] = model_bytes(forward, coverage.electrodes)
    return {f"coverage/{name}": content for name, content in files.items()}


def coverage_record(coverage: Coverage) -> dict[str, Any]:
    record: dict[str, Any] = {"vertices": len(coverage.proximity)}
    if coverage.targets:
        record["target_electrodes"] = coverage.targets.electrodes
    if sensed := coverage.sensitivity:
        record["sensitivity"] = {
            "model": sensed.model,
            "dipole_orientation": sensed.dipoles,
            "reference": sensed.reference,
            "agreement_mean": float(np.nanmean(coverage.agreement)),
            "agreement_sd": float(np.nanstd(coverage.agreement)),
        }
    return record


def _overlap_text(overlap: Overlap) -> str:
    shares = (overlap.percent_of_region, overlap.percent_of_electrode)
    rows = [
        [overlap.electrodes[e], overlap.regions[r], str(overlap.vertices[e, r])]
        + [fixed(share[e, r], 4) for share in shares]
        for e, r in overlap.pairs()
    ]
    return tsv_text(COLUMNS, rows)


def _label_files(coverage: Coverage, kind: str, parcels: Ints) -> Files:
    """One for each file of the cortex, as viewers pair them."""
    cortex, files = coverage.cortex, Files()
    colours = _distinct_colours(len(coverage.electrodes))
    by_side = None not in cortex.sides and len(set(cortex.sides)) == len(cortex.sides)
    for number, (labels, side) in enumerate(
        zip(cortex.by_part(parcels), cortex.sides, strict=True), 1
    ):
        part = f".{side}" if by_side else f".{number}" if len(cortex.parts) > 1 else ""
        structure = f"Cortex{side.title()}" if side else None
        content = label_gifti_bytes(labels + 1, coverage.electrodes, colours, structure)
        files[f"{kind}{part}.label.gii"] = content
    return files


def _distinct_colours(count: int) -> Floats:
    shades = [(i * 0.618034 % 1, (0.45, 0.6, 0.75)[i % 3], 0.65) for i in range(count)]
    return np.array([colorsys.hls_to_rgb(*shade) for shade in shades])
