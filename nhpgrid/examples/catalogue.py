"""The examples by name."""

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.examples import specs
from nhpgrid.examples.human import human_files
from nhpgrid.examples.macaque import macaque_files
from nhpgrid.examples.macaque_template import template_files

EXAMPLES = {
    "macaque": (
        specs.MACAQUE,
        lambda: macaque_files() | template_files() | {"paper_implant.yaml": specs.PAPER_IMPLANT},
    ),
    "human": (specs.HUMAN, human_files),
}


def example_files(name: str, schema: str) -> dict[str, str | bytes]:
    if name not in EXAMPLES:
        raise NhpgridError(f"There is no example '{name}'.", did_you_mean(name, EXAMPLES))
    spec, make_files = EXAMPLES[name]
    return {"spec.yaml": specs.with_schema(spec, schema), **make_files()}
