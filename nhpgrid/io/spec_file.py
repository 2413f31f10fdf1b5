"""A spec file, and the files that it names."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, Final, Generic, TypeVar

from pydantic import BaseModel

from nhpgrid.core.errors import NhpgridError, blame
from nhpgrid.io.files import content_hash, require_file
from nhpgrid.io.volumes import volume_files
from nhpgrid.io.yaml_document import read_yaml
from nhpgrid.io.yaml_model import without_machine_folders
from nhpgrid.io.yaml_validation import validate

Model_co = TypeVar("Model_co", bound=BaseModel, covariant=True)


class SpecFile(Generic[Model_co]):
    """Finds files beside the spec, and remembers them so that the plan can list their hashes."""

    def __init__(self, path: Path, model: type[Model_co]) -> None:
        self.path = path
        self._document = read_yaml(path)
        self.spec: Final = validate(self._document, model)
        self._files: dict[str, Path] = {path.name: path}
        self._hashes: dict[Path, str] = {}
        self._parts: dict[Path, list[Path]] = {}

    def blame(self, *keys: str | int) -> AbstractContextManager[None]:
        """Name the spec, and a key's line, in errors that name no file."""
        return blame(self.path, self._document.line_of(*keys))

    def locate(self, name: str) -> Path:
        """Where `name` points, whether or not a file is there."""
        home = name.startswith(("~/", "~\\"))
        folder, name = (Path.home(), name[2:]) if home else (self.path.parent, name)
        return folder / name.replace("\\", "/")  # the spec may have been written on Windows

    def file(self, name: str) -> Path:
        """An input that must exist. It may be a folder, of DICOM files."""
        path = self.locate(name)
        try:
            if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a bad name)
                require_file(path)
        except NhpgridError as error:
            error.cause += f" This path is given in {self.path}."
            error.mend += " A relative path starts from the spec's own folder."
            raise
        self._files[name] = path
        return path

    def hash_of(self, name: str) -> str:
        """A file's SHA-256. For a volume in several files, that of their sorted SHA-256s."""
        parts = self._parts_of(self._files.get(name) or self.file(name))
        hashes = sorted({self._file_hash(part) for part in parts})
        return hashes[0] if len(hashes) == 1 else content_hash("\n".join(hashes))

    def _parts_of(self, path: Path) -> list[Path]:
        if path not in self._parts:
            self._parts[path] = volume_files(path)
        return self._parts[path]

    def _file_hash(self, path: Path) -> str:
        if path not in self._hashes:
            with path.open("rb") as stream:
                self._hashes[path] = hashlib.file_digest(stream, "sha256").hexdigest()
        return self._hashes[path]

    def hashes(self) -> dict[str, str]:
        """SHA-256 of each input, by its name in the spec without any absolute folders."""
        listed: dict[str, str] = {}
        for name in self._files:
            shown = without_machine_folders(name)
            while shown in listed:
                shown += " (another)"
            listed[shown] = self.hash_of(name)
        return dict(sorted(listed.items()))

    def changed_inputs(self, hashes: dict[str, str]) -> list[str]:
        """The files that no longer have these `hashes`. One that is gone has not changed."""
        changed = []
        for name in dict.fromkeys(_texts(self._document.data)):
            shown = without_machine_folders(name)
            with suppress(NhpgridError, OSError):
                if shown in hashes and self.hash_of(name) not in hashes.values():
                    changed.append(shown)
        return changed

    def paths(self) -> list[Path]:
        """Every file that was named, and every other one that is part of a named volume."""
        found = (each for path in self._files.values() for each in (path, *self._parts_of(path)))
        return [path for path in dict.fromkeys(found) if not path.is_dir()]


def _texts(data: Any) -> Iterator[str]:
    if isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _texts(item)
    elif isinstance(data, str):
        yield data
