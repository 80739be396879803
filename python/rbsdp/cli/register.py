"""`rbsdp register`: one path in the user's GNU Radio settings, and one link if it is needed."""

from __future__ import annotations

import argparse
import os
import re
from pathlib import Path

from ..io.files import replacing
from . import companion

KEY = "local_blocks_path"
_SETTINGS_FOLDER = """
import os
from gnuradio import gr
default = os.environ.get("GR_PREFS_PATH") or os.path.expanduser("~/.gnuradio")
print(gr.paths.userconf() if hasattr(gr, "paths") else default)
"""
_CURRENT_PATHS = f"from gnuradio import gr; print('=' + gr.prefs().get_string('grc', '{KEY}', ''))"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--undo", action="store_true", help="take the path and the link away again")


def run(arguments: argparse.Namespace) -> None:
    if re.search(f"[#\n{os.pathsep}]", str(companion.BLOCKS)):
        raise ValueError(
            f"GNU Radio's settings cannot hold the path {companion.BLOCKS}; use `rbsdp grc`"
        )
    settings = Path(_answer(_SETTINGS_FOLDER)) / "config.conf"
    link = Path(_answer("import site; print(site.getusersitepackages())")) / "gnuradio" / "rbsdp"
    # An earlier install's path goes, or GRC would find every block twice.
    paths = [
        path
        for path in _answer(_CURRENT_PATHS)[1:].split(os.pathsep)
        if path and not path.endswith("gnuradio/rbsdp/grc")
    ]
    paths += [] if arguments.undo else [str(companion.BLOCKS)]
    text = settings.read_bytes().decode(errors="surrogateescape") if settings.exists() else ""
    settings.parent.mkdir(parents=True, exist_ok=True)
    with replacing(settings) as draft:
        draft.write_bytes(
            with_setting(text, os.pathsep.join(paths)).encode(errors="surrogateescape")
        )
    print(
        f"{'Removed the blocks from' if arguments.undo else 'Added the blocks to'} "
        f"{KEY} in {settings}"
    )

    if link.is_symlink():
        link.unlink()
    if arguments.undo or companion.imports_package():
        return
    if link.exists():
        raise ValueError(f"another copy is installed in {link}; uninstall it, or use `rbsdp grc`")
    link.parent.mkdir(parents=True, exist_ok=True)
    link.symlink_to(companion.PACKAGE)
    print(f"Linked {link}, so that GNU Radio Companion's Python can import it")


def with_setting(text: str, value: str) -> str:
    """Changes one line of the [grc] section, and leaves every other byte."""
    lines, section, place = text.splitlines(keepends=True), "", None
    entry = f"{KEY} = {value}" + ("\r\n" if "\r\n" in text else "\n")
    if lines and not lines[-1].endswith("\n"):
        lines[-1] += "\n"
    for number, line in enumerate(lines):
        if heading := re.match(r"\s*\[(.*?)\]", line):
            section = heading[1].strip().lower()
            place = number + 1 if section == "grc" else place
        elif section == "grc" and re.match(rf"\s*{KEY}\s*=", line, re.IGNORECASE):
            return "".join([*lines[:number], entry, *lines[number + 1 :]])
    if place is None:
        return "".join([*lines, "[grc]\n", entry])
    return "".join([*lines[:place], entry, *lines[place:]])


def _answer(code: str) -> str:
    worked, line = companion.ask(companion.interpreter(), code)
    if not worked:
        raise ValueError(f"GNU Radio Companion's Python does not work: {line}")
    return line
