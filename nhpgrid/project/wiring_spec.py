"""The spec's `wiring`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pydantic import Field

from nhpgrid.core.errors import NhpgridError, blame, did_you_mean
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.wiring import read_wires
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.io.yaml_model import Label, OneOrMany, Section
from nhpgrid.montages.wiring import Role, Wire, natural

_ROLE = "An electrode or a screw, or a list of them."


class WireSpec(Section):
    """A channel, or {channel, pin}."""

    short_forms = [{"type": ["string", "integer"]}]

    channel: Label | None = Field(None, description="The amplifier's channel.")
    pin: Label | None = Field(None, description="The pin on the connector.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"channel": value}


class WiringSpec(Section):
    """Where each wire goes. The wiring does not change the plan's ID, so you can correct it
    after surgery.

    ```yaml
    wiring:
      reference: 2
      channels: {1: 1, 3: {channel: 2, pin: 17}}
    ```
    """

    reference: OneOrMany[Label] = Field([], description=_ROLE)
    ground: OneOrMany[Label] = Field([], description=_ROLE)
    channels: dict[Label, WireSpec] | str = Field(
        {},
        description="Each site with its channel. Or the path of a table with the columns `name`, "
        "`channel` and, if you like, `pin`.",
    )


def wires_of(
    source: SpecFile[Any], entry: WiringSpec, electrodes: Sequence[str], screws: Sequence[str]
) -> tuple[Wire, ...]:
    """Every electrode, and each screw that has a wire, in the order of their channels."""
    sites = [*electrodes, *screws]
    with source.blame("wiring"):
        if isinstance(entry.channels, str):
            with blame(path := source.file(entry.channels)):
                given = _checked(read_wires(path), sites)
        else:
            listed = [Wire(n, "eeg", own.channel, own.pin) for n, own in entry.channels.items()]
            given = _checked(listed, sites)
        wires = {name: Wire(name) for name in electrodes} | {wire.name: wire for wire in given}
        roles: dict[Role, list[str]] = {"reference": entry.reference, "ground": entry.ground}
        for role, names in roles.items():
            _checked(list(map(Wire, names)), sites)
            for name in names:
                if (wire := wires.get(name, Wire(name))).role not in ("eeg", role):
                    raise NhpgridError(
                        f"Site '{name}' is both the reference and the ground.",
                        "Give each of them its own site.",
                    )
                wires[name] = replace(wire, role=role)
    if unwired := [name for name, own in wires.items() if own.role == "eeg" and not own.channel]:
        warn(f"These sites have no channel under `wiring`: {listing(unwired, 20)}.")
    return tuple(sorted(wires.values(), key=lambda wire: natural(wire.channel)))


def _checked(wires: list[Wire], sites: list[str]) -> list[Wire]:
    """The same wires, if each has a site of the plan, and a channel and a pin of its own."""
    for wire in wires:
        if wire.name not in sites:
            raise NhpgridError(
                f"`wiring` names '{wire.name}', but the plan has no electrode or screw with that "
                "name.",
                did_you_mean(wire.name, sites),
            )
    for kind in ("channel", "pin"):
        first_users: dict[str, str] = {}
        for wire in wires:
            if not (label := getattr(wire, kind)):
                continue
            other = first_users.setdefault(repr(natural(label)), wire.name)
            if other != wire.name:
                raise NhpgridError(
                    f"The {kind} {label} is used twice: for the sites '{other}' and '{wire.name}'.",
                    f"Give each site its own {kind}.",
                )
    return wires
