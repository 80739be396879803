"""Finds the files of a SigMF recording, in a folder or in an archive."""

from __future__ import annotations

import lzma
import posixpath
import tarfile
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from ..files import MAX_TEXT_BYTES, decode, parse_json
from .parts import open_binary

ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError)


class Folder:
    """Names are relative to `root`, and their extensions may be in any case."""

    def __init__(self, root: Path, resources: ExitStack) -> None:
        self.root, self.resources = root, resources

    def path(self, name: str) -> Path:
        path = self.root / name
        if not path.exists() and path.parent.is_dir():
            stem, suffix = posixpath.splitext(path.name)
            others = (other for other in path.parent.iterdir() if other.stem == stem)
            path = next((other for other in others if other.suffix.lower() == suffix.lower()), path)
        if not path.is_file():
            raise ValueError(f"{name} is missing")
        return path

    def open(self, name: str) -> tuple[IO[bytes], int]:
        """The file, and its size."""
        path = self.path(name)
        return open_binary(path, self.resources), path.stat().st_size

    def json(self, name: str) -> dict[str, Any]:
        file, _ = self.open(name)
        with file:
            return parse_json(decode(file.read(MAX_TEXT_BYTES + 1)))


class Archive(Folder):
    """Members are read where they lie; nothing is extracted."""

    def __init__(self, root: Path, resources: ExitStack) -> None:
        super().__init__(root, resources)
        self._zipped = root.suffix.lower() == ".zip"
        with self._archive() as archive:
            if self._zipped:
                members = [(each.filename, each, each.file_size) for each in archive.infolist()]
            else:
                members = [(each.name, each, each.size) for each in archive if each.isfile()]
        # macOS adds a "._" twin of every file.
        self._members = {
            posixpath.normpath(name).lower(): (member, size)
            for name, member, size in members
            if not posixpath.basename(name).startswith("._")
        }

    def _archive(self) -> Any:
        return zipfile.ZipFile(self.root) if self._zipped else tarfile.open(self.root)

    def named(self, suffix: str) -> list[str]:
        return [name for name in self._members if name.endswith(suffix)]

    def path(self, name: str) -> Path:
        return self.root

    def open(self, name: str) -> tuple[IO[bytes], int]:
        # A collection names recordings that may each have a folder of their own.
        wanted = posixpath.normpath(name).lower()
        matches = (
            [wanted] if wanted in self._members else self.named("/" + posixpath.basename(wanted))
        )
        if len(matches) != 1:
            raise ValueError(f"{name} is missing from the archive, which may be truncated")
        member, size = self._members[matches[0]]
        # A handle each, so that no channel makes a compressed stream start again.
        archive = self.resources.enter_context(self._archive())
        return archive.open(member) if self._zipped else archive.extractfile(member), size
