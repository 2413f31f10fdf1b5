"""`thin` and `no_thickness`: whether there is enough bone for each hole."""

from collections.abc import Iterator

from nhpgrid.sites.methods.check.findings import Finding, share_finding
from nhpgrid.sites.methods.check.survey import Survey, has_inner_table


def thickness_findings(found: Survey) -> Iterator[Finding]:
    def reason(row: int) -> str:
        size = found.holes.size(row)
        return (
            f"There is only {max(found.least[row], 0):.2f} mm of bone to drill into at the "
            f"thinnest point. The hole needs {size.depth + size.margin:g} mm: it is "
            f"{size.depth:g} mm deep, and {size.margin:g} mm must stay under it."
        )

    yield Finding("thin", found.spare, reason)
    yield share_finding(
        "no_thickness",
        found.unknown & has_inner_table(found.skull, found.brain),
        "The inner surface of the bone (the inner table) was not found under this site, so the "
        "thickness is unknown.",
    )
