"""XML, read with no entities and no document type."""

import re
from pathlib import Path
from typing import Any

from nhpgrid.core.errors import NhpgridError
from nhpgrid.io.rows import Row
from nhpgrid.io.text import read_text

Fields = dict[str, str]


def xml_records(path: Path, tag: str) -> list[Fields]:
    """For each element called `tag`, its children's texts by their tags in lower case."""
    return [
        {_tag(child.tag): (child.text or "").strip() for child in element}
        for element in _root(path).iter()
        if _tag(element.tag) == tag
    ]


def xml_numbers(path: Path, fields: Fields, name: str, *keys: str) -> list[float]:
    row = Row(path, 0, [], False)
    return [row.number(fields.get(key, ""), f"{key} of {name}") for key in keys]


def _root(path: Path) -> Any:
    from defusedxml import DefusedXmlException, ElementTree

    # The text is decoded already, whatever encoding it declares.
    text = re.sub(r"<\?xml[^>]*\?>", "", read_text(path), count=1)
    try:
        return ElementTree.fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise NhpgridError(
            "This file declares XML entities or a document type. For safety, nhpgrid does not "
            "read these.",
            "Remove the DOCTYPE part, or export the file again.",
            path,
        ) from None
    except ElementTree.ParseError as error:
        raise NhpgridError(
            f"This file is not valid XML ({error}).",
            "Export the file again.",
            path,
            error.position[0],
        ) from None


def _tag(tag: str) -> str:
    return tag.rpartition("}")[2].lower()
