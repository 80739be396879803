"""Warnings for someone at a terminal."""

import sys


def warn(text: object) -> None:
    print(f"rbsdp: warning: {text}", file=sys.stderr, flush=True)
