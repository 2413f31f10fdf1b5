"""A guide as its tables and its files to print."""

from nhpgrid.io.files import Files
from nhpgrid.io.ownership import is_our_page
from nhpgrid.io.print_files import is_our_print, stl_bytes, three_mf_bytes
from nhpgrid.io.tsv import MISSING, fixed, tsv_text
from nhpgrid.surgery.guide.guide import Guide
from nhpgrid.surgery.guide.record import is_guide_record
from nhpgrid.surgery.operation.settings import is_settings_table

SITE_COLUMNS = (
    "name",
    "piece",
    "label",
    "error",
    "error_without_anchors",
    "lift_x",
    "lift_y",
    "lift_z",
    "flags",
    "why",
    "bore",
    "depth",
)
ANCHOR_COLUMNS = ("name", "x", "y", "z", "normal_x", "normal_y", "normal_z", "frame", "pieces")


def site_rows(guide: Guide) -> list[list[str]]:
    owners = {row: piece for piece in guide.pieces for row in piece.layout.sleeves}
    rows = []
    for row, name in enumerate(guide.positions.names):
        if (piece := owners.get(row)) is None:
            words = ",".join([*guide.added_flags.get(name, []), "no_sleeve"])
            rows.append([name, *[MISSING] * 7, words, guide.left_out[name], MISSING, MISSING])
            continue
        flags = dict(guide.positions.flags[row])
        for anchor in guide.readings.settings if guide.readings else ():
            if anchor.name in piece.anchors and "doubtful" in anchor.flags:
                flags["doubtful"] = anchor.flags["doubtful"]
        if piece.loose:
            flags["loose"] = (
                f"This site's piece may sit {piece.error:.1f} mm from its planned place."
            )
        errors = (
            fixed(each[row], 2) for each in (guide.design.errors, guide.design.errors_unanchored)
        )
        lift = (fixed(value, 5) for value in piece.layout.direction)
        rows.append(
            [
                name,
                piece.name,
                guide.labels[row],
                *errors,
                *lift,
                ",".join(flags) or "ok",
                " ".join(flags.values()) or MISSING,
                *(f"{each[row]:g}" for each in (guide.sizes.bores, guide.sizes.depths)),
            ]
        )
    return rows


def guide_files(guide: Guide) -> Files:
    """All but the page."""
    solids = {f"guide-{piece.name}": piece.solid for piece in guide.pieces} | {
        "practice-skull": guide.practice
    }
    anchors = [
        [
            name,
            *(fixed(v, 3) for v in point),
            "0",
            "0",
            "1",
            guide.positions.frame.word,
            " ".join(p.name for p in guide.pieces if name in p.anchors),
        ]
        for name, point in guide.anchors.items()
    ]
    files: Files = {
        "guide.tsv": tsv_text(SITE_COLUMNS, site_rows(guide)),
        "anchors.tsv": tsv_text(ANCHOR_COLUMNS, anchors),
    }
    if guide.readings:
        files["anchor-readings.tsv"] = tsv_text(guide.readings.columns, guide.readings.rows)
    for name, solid in solids.items():
        files |= {f"{name}.stl": stl_bytes(solid), f"{name}.3mf": three_mf_bytes(solid, name)}
    return files


def is_guide_file(content: bytes) -> bool:
    first = SITE_COLUMNS[: SITE_COLUMNS.index("why")]  # earlier releases had no more columns
    headers = tuple("\t".join(columns).encode() for columns in (first, ANCHOR_COLUMNS))
    return (
        content.startswith(headers)
        or is_guide_record(content)
        or is_our_print(content)
        or is_our_page(content)
        or is_settings_table(content)
    )
