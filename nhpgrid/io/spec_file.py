"""A spec file, and the files that it names."""

import hashlib
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Final, Generic, TypeVar

from pydantic import BaseModel

from nhpgrid.core.errors import NhpgridError, blame
from nhpgrid.io.files import require_file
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

    def blame(self, *keys: str | int) -> AbstractContextManager[None]:
        """Name the spec, and a key's line, in errors that name no file."""
        return blame(self.path, self._document.line_of(*keys))

    def locate(self, name: str) -> Path:
        """Where `name` points, whether or not a file is there."""
        home = name.startswith(("~/", "~\\"))
        folder, name = (Path.home(), name[2:]) if home else (self.path.parent, name)
        return folder / name.replace("\\", "/")  # the spec may have been written on Windows

    def file(self, name: str) -> Path:
        """An input that must exist."""
        path = self.locate(name)
        try:
            require_file(path)
        except NhpgridError as error:
            error.cause += f" It is named in {self.path}."
            error.mend += " Paths start from the spec's own folder."
            raise
        self._files[name] = path
        return path

    def hash_of(self, name: str) -> str:
        path = self._files.get(name) or self.file(name)
        if path not in self._hashes:
            with path.open("rb") as stream:
                self._hashes[path] = hashlib.file_digest(stream, "sha256").hexdigest()
        return self._hashes[path]

    def hashes(self) -> dict[str, str]:
        """SHA-256 of each input, by its name in the spec less any absolute folders."""
        listed: dict[str, str] = {}
        for name in self._files:
            shown = without_machine_folders(name)
            while shown in listed:
                shown += " (another)"
            listed[shown] = self.hash_of(name)
        return dict(sorted(listed.items()))

    def paths(self) -> list[Path]:
        return list(self._files.values())
