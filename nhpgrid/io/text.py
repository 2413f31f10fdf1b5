"""The one way to read text, in whatever encoding and line ends it was saved."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_TEXT_BYTES, check_limit
from nhpgrid.core.warning_log import warn
from nhpgrid.io.files import require_file

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""<\?xml[^>]{0,80}encoding=["']([\w-]{1,30})""")
_LINE_END = re.compile("\r*\n|[\r\x85\u2028\u2029]")
_WIDE_SPACE = re.compile("[\xa0\u2007\u202f\u3000]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x0c\x1a]")
_ESCAPED = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f]")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A file's text with no byte-order mark, newlines for line ends, and plain spaces."""
    check_limit(require_file(path), max_bytes, "bytes", path, "Check that this is the right file.")
    text = _INVISIBLE.sub("", _decode(path.read_bytes(), path))
    text = _WIDE_SPACE.sub(" ", _LINE_END.sub("\n", text))
    if stray := _CONTROL.search(text):
        raise NhpgridError(
            "This file is damaged or is not a text file.",
            "Check that this is the right file, and save it as plain text. Save a spreadsheet as "
            "CSV.",
            path,
            text.count("\n", 0, stray.start()) + 1,
        )
    return text


def _decode(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    even, odd = raw[0::2].count(0), raw[1::2].count(0)
    if encoding is None and max(even, odd) > len(raw) / 4 > 4 * min(even, odd):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise NhpgridError(
                f"The {encoding.upper()} text in this file is cut short or damaged.",
                "Save the file again.",
                path,
            ) from None
        line = len(re.findall(rb"\r*\n|\r", raw[: error.start])) + 1
    if (declared := _DECLARED.match(raw)) and not declared[1].lower().startswith(b"utf"):
        try:
            return raw.decode(declared[1].decode())
        except (LookupError, ValueError):
            pass
    warn(
        f"{path.name}, line {line}: The text is not UTF-8, so it was read as Western European "
        "text. If accents in names look wrong, save the file as UTF-8."
    )
    escaped = raw.decode("utf-8", "surrogateescape")  # byte by byte, as the rest may be UTF-8
    return _ESCAPED.sub(
        lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), escaped
    )


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise NhpgridError(
            f"This file is not valid JSON ({getattr(error, 'msg', 'it is too deep or too long')}).",
            "Fix the mistake, or export the file again.",
            path,
            getattr(error, "lineno", None),
        ) from None
