"""An atlas of a template's cortex."""

from dataclasses import dataclass

from nhpgrid.core.volume import Volume


@dataclass(frozen=True, eq=False)
class Regions:
    labels: Volume
    """In the template's space; 0 outside the cortex."""
    names: dict[int, str]
    full_names: dict[int, str]

    def name(self, label: int) -> str:
        return self.names.get(label, str(label))
