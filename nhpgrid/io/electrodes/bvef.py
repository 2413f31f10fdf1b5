"""BrainVision's .bvef."""

import re
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.io.electrodes.angles import from_besa
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import Row
from nhpgrid.io.text import read_text


def read_bvef(path: Path) -> Stored:
    from defusedxml import DefusedXmlException, ElementTree

    # The text is decoded already, whatever encoding it declares.
    text = re.sub(r"<\?xml[^>]*\?>", "", read_text(path), count=1)
    try:
        root = ElementTree.fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise NhpgridError(
            "It declares XML entities or a document type, which we do not read.",
            "Remove its DOCTYPE, or export it again.",
            path,
        ) from None
    except ElementTree.ParseError as error:
        raise NhpgridError(
            f"It is not valid XML ({error}).", "Export it again.", path, error.position[0]
        ) from None
    names: list[str] = []
    numbers = []
    for element in root.iter():
        if _tag(element.tag) == "electrode":
            fields = {_tag(child.tag): (child.text or "").strip() for child in element}
            names.append(fields.get("name") or str(len(names) + 1))
            row = Row(path, 0, [], False)
            keys = ("theta", "phi", "radius")
            numbers.append([row.number(fields.get(k, ""), f"{k} of {names[-1]}") for k in keys])
    theta, phi, radius = np.reshape(numbers, (-1, 3)).T
    # Radius 0 marks a channel with no position, and 1 an ideal sphere.
    directions = np.where((radius == 0)[:, None], np.nan, from_besa(theta, phi))
    if np.all(radius[radius != 0] > 1):
        return Stored(names, directions * radius[:, None], axes="RAS", units="mm")
    return Stored(names, directions, angular=True)


def _tag(tag: str) -> str:
    return tag.rpartition("}")[2].lower()
