"""The one way to read text."""

from pathlib import Path

from nhpgrid.formats.files import require_file
from nhpgrid.limits import MAX_TEXT_BYTES, check_limit


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A file's text with no byte-order mark and with newlines for line ends."""
    check_limit(require_file(path), max_bytes, "bytes", path, "Check that it is the right file.")
    return path.read_text("utf-8-sig")
