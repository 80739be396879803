"""`rbsdp grc`."""

from __future__ import annotations

import argparse
import os
import sys

from . import companion


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "flowgraphs",
        nargs="*",
        metavar="FILE",
        help=f"see {companion.PACKAGE / 'examples'}".replace("%", "%%"),
    )


def run(arguments: argparse.Namespace) -> None:
    paths = [str(companion.BLOCKS), os.environ.get("GRC_BLOCKS_PATH", "")]
    environment = {**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(filter(None, paths))}
    # Under this Python, GRC can import the package, and so can the flowgraphs that it runs.
    os.execve(
        sys.executable,
        [sys.executable, str(companion.launcher()), *arguments.flowgraphs],
        environment,
    )
