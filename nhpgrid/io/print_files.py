"""Meshes for a 3D printer: STL, and 3MF, which states its unit."""

import html
import io
import zipfile

import numpy as np

from nhpgrid.core.surface import Surface, area_vectors
from nhpgrid.core.vectors import Floats, Ints, unit

_MARK = b"nhpgrid, in mm"
_OPC = "http://schemas.openxmlformats.org/package/2006"
_3MF = "http://schemas.microsoft.com/3dmanufacturing"
_START = '<?xml version="1.0" encoding="UTF-8"?>\n'
_PACKAGE = {
    "[Content_Types].xml": (
        f'{_START}<Types xmlns="{_OPC}/content-types">'
        '<Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="model" '
        'ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>'
    ),
    "_rels/.rels": (
        f'{_START}<Relationships xmlns="{_OPC}/relationships">'
        f'<Relationship Id="rel0" Target="/3D/3dmodel.model" Type="{_3MF}/2013/01/3dmodel"/>'
        "</Relationships>"
    ),
}


def stl_bytes(surface: Surface) -> bytes:
    faces = np.zeros(
        len(surface.faces), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")]
    )
    faces["normal"], faces["corners"] = unit(area_vectors(surface)), surface.vertices[surface.faces]
    return (_MARK + b", SPACE=RAS").ljust(80) + len(faces).to_bytes(4, "little") + faces.tobytes()


def three_mf_bytes(surface: Surface, name: str) -> bytes:
    vertices = _each('<vertex x="%.9g" y="%.9g" z="%.9g"/>', surface.vertices)
    faces = _each('<triangle v1="%d" v2="%d" v3="%d"/>', surface.faces)
    model = (
        f'{_START}<model unit="millimeter" xmlns="{_3MF}/core/2015/02"><resources>'
        f'<object id="1" type="model" name="{html.escape(name)}"><mesh>'
        f"<vertices>{vertices}</vertices><triangles>{faces}</triangles></mesh></object></resources>"
        '<build><item objectid="1"/></build></model>'
    )
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for part, text in (_PACKAGE | {"3D/3dmodel.model": model}).items():
            archive.writestr(zipfile.ZipInfo(part), text, zipfile.ZIP_DEFLATED, 1)
        archive.comment = _MARK
    return packed.getvalue()


def _each(pattern: str, rows: Floats | Ints) -> str:
    """In one step, which is quicker than one for each row."""
    return pattern * len(rows) % tuple(rows.ravel().tolist())


def is_our_print(content: bytes) -> bool:
    return content.startswith(_MARK) or content.endswith(_MARK)
