"""Radios and pipes, as streams."""

from __future__ import annotations

from pathlib import Path

from .base import Live, Settings

RADIOS = "heimdall:", "uhd:", "soapy:"


def is_live(name: str) -> bool:
    return name == "-" or name.startswith(RADIOS) or Path(name).is_fifo()


def open_live(name: str, settings: Settings) -> Live:
    """`name` is heimdall://HOST, uhd:ARGS, soapy:ARGS, a named pipe, or - for standard input."""
    scheme, _, arguments = name.partition(":")
    if scheme not in ("uhd", "soapy") and (
        settings.antenna or settings.subdev or settings.bias_tee
    ):
        raise ValueError("--antenna, --subdev and --bias-tee are for uhd: and soapy: radios")
    if scheme == "heimdall":
        from .heimdall import Heimdall

        return Heimdall(name, settings)
    if scheme == "uhd":
        from .uhd import Usrp

        return Usrp(arguments, settings)
    if scheme == "soapy":
        from .soapy import Soapy

        return Soapy(arguments, settings)
    from .pipe import Pipe

    return Pipe(name, settings)
