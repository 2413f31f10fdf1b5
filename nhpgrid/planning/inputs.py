"""The files that a spec names."""

import hashlib
from pathlib import Path, PureWindowsPath

from nhpgrid.formats.files import require_file


class Inputs:
    """Finds files beside a spec, and remembers them so that the plan can list their hashes."""

    def __init__(self, spec_path: Path) -> None:
        self.spec_path = spec_path
        self._files: dict[str, Path] = {}
        self._hashes: dict[Path, str] = {}

    def locate(self, name: str) -> Path:
        """Where `name` points, whether or not a file is there."""
        path = self.spec_path.parent / Path(name).expanduser()
        if "\\" in name and not path.exists():  # a spec written on Windows
            return self.spec_path.parent / name.replace("\\", "/")
        return path

    def file(self, name: str) -> Path:
        """An input that must exist."""
        path = self.locate(name)
        require_file(path)
        self._files[name] = path
        return path

    def hash_of(self, name: str) -> str:
        path = self.file(name)
        if path not in self._hashes:
            with path.open("rb") as stream:
                self._hashes[path] = hashlib.file_digest(stream, "sha256").hexdigest()
        return self._hashes[path]

    def hashes(self) -> dict[str, str]:
        """SHA-256 of each input, by its name in the spec less any absolute folders."""
        listed: dict[str, str] = {}
        for name in sorted(self._files):
            parsed = PureWindowsPath(name)
            shown = parsed.name if parsed.anchor else name
            while shown in listed:
                shown += " (another)"
            listed[shown] = self.hash_of(name)
        return listed
