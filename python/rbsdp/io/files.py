"""Reading small files as people save them, and writing files that appear whole or not at all."""

from __future__ import annotations

import codecs
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Union

PathLike = Union[str, "os.PathLike[str]"]
MAX_TEXT_BYTES = 2**26


class FileProblem(ValueError):
    """Its message begins with the file's name."""


@contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    try:
        yield
    except FileProblem:
        raise
    except ValueError as error:
        raise FileProblem(f"{path}: {' '.join(str(error).split())}") from error


def as_path(path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not str(path):
        raise ValueError(f"expected the name of a file, not {path!r}")
    return Path(path).expanduser()


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    with open(path, "rb") as file:
        return decode(file.read(limit + 1), limit)


def decode(data: bytes, limit: int = MAX_TEXT_BYTES) -> str:
    if len(data) > limit:
        raise ValueError(f"it is larger than the limit of {limit >> 20} MiB for this kind of file")
    # Only numbers and ASCII names matter here, so a legacy code page needs no guess.
    return unfenced(
        data.decode(encoding_of(data), "replace").replace("\ufeff", "").rstrip("\x1a\0")
    )


def encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 3 * data.count(0) > len(data):
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return "utf-8"


def unfenced(text: str) -> str:
    """Only what lies between Markdown's fences, if there are any. Lines keep their numbers."""
    lines = text.splitlines()
    fences = [
        n for n, line in enumerate(lines) if re.fullmatch(r"\s*(```|~~~)[`~]*\s*[\w-]*\s*", line)
    ]
    if len(fences) > 2:
        raise ValueError("it has several Markdown code blocks; keep only one")
    if not fences:
        return text
    if len(fences) == 1:
        return "\n".join("" if n in fences else line for n, line in enumerate(lines))
    return "\n" * (fences[0] + 1) + "\n".join(lines[fences[0] + 1 : fences[1]])


def without_comments(text: str) -> str:
    """Lines that begin with # or //, and a leading /* */, which JSON does not allow, go blank."""
    text = re.sub(
        r"\A\s*/\*.*?\*/", lambda found: "\n" * found[0].count("\n"), text, flags=re.DOTALL
    )
    return re.sub(r"^[ \t]*(#|//).*", "", text, flags=re.MULTILINE)


def parse_json(text: str) -> dict[str, Any]:
    try:
        content = json.loads(without_comments(text), object_pairs_hook=_without_conflicts)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON ({error})") from None
    if not isinstance(content, dict):
        raise ValueError("it must hold a JSON object")
    return content


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content and content[key] != value:
            raise ValueError(f"it gives {key!r} twice, with different values")
        content[key] = value
    return content


def require_writable(path: Path, inputs: Iterable[Path] = (), pipe_too: bool = False) -> None:
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.exists() and not (path.is_file() or (pipe_too and is_stream(path))):
        raise ValueError(f"cannot write {path}: it is not a regular file")
    if path.is_file() and any(other.exists() and path.samefile(other) for other in inputs):
        raise ValueError(f"{path} is one of the inputs; choose another name for the output")


def is_stream(path: Path) -> bool:
    return path.is_fifo() or path.is_char_device()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only if all goes well."""
    with replacing_all([path]) as (draft,):
        yield draft


@contextmanager
def replacing_all(paths: list[Path]) -> Iterator[list[Path]]:
    """The same for files that belong together. Once one is in place, the others follow."""
    for path in paths:
        require_writable(path)
    places = [path.resolve() for path in paths]
    drafts = [
        each.with_name(f".{each.name[:100]}.{secrets.token_hex(4)}.partial") for each in places
    ]
    try:
        yield drafts
        for draft, place in zip(drafts, places):
            with open(draft, "rb") as file:
                os.fsync(file.fileno())
            if place.exists():
                shutil.copymode(place, draft)
        try:
            for draft, place in zip(drafts, places):
                os.replace(draft, place)
        except (KeyboardInterrupt, SystemExit):
            for draft, place in zip(drafts, places):
                if draft.exists():
                    os.replace(draft, place)
            raise
    except OSError as error:
        if error.errno and error.filename in (None, *drafts, *map(str, drafts)):
            raise OSError(error.errno, error.strerror, str(paths[0])) from None
        raise
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()
