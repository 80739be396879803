"""`rbsdp serve`: the antennas as one very good dongle."""

from __future__ import annotations

import argparse
from contextlib import ExitStack, closing
from pathlib import Path

from ..core.geometry.array import Array
from ..core.threads import single_blas_thread
from ..core.wideband.engine import LOOKAHEAD, lookahead_for
from ..core.wideband.marks.ranges import Marks
from ..core.wideband.panel import Panel, Setting
from ..io.stream import Stream
from .combine import add_cancel_argument, add_pointing_arguments, cancel_for
from .inputs import (
    add_channels_argument,
    add_recording_arguments,
    open_maybe_with_array,
    open_with_array,
)
from .serving.demo import DemoBand
from .serving.relay import Relay
from .streaming import (
    add_calibration_argument,
    add_engine_arguments,
    add_level_argument,
    corrector_for,
)

LATENCY, CONSOLE_PORT = 0.1, 8734


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser, ", or demo for a simulated short-wave band")
    add_channels_argument(parser)
    add_calibration_argument(parser)
    add_engine_arguments(parser, LATENCY)
    kind = parser.add_mutually_exclusive_group()
    add_cancel_argument(kind)  # type: ignore[arg-type]
    kind.add_argument(
        "--sector", nargs=2, type=float, metavar=("LO", "HI"), help="with --array: a beam instead"
    )
    kind.add_argument("--null", action="store_true", help="the nuller instead")
    kind.add_argument(
        "--separate", action="store_true", help="one of the separator's sources instead"
    )
    parser.add_argument("--source", type=int, metavar="N", help="which of them; default: 0")
    add_pointing_arguments(parser)
    add_level_argument(parser)
    parser.add_argument("--port", type=int, default=1234, help="of rtl_tcp; default: %(default)s")
    parser.add_argument(
        "--spyserver-port", type=int, metavar="PORT", help="serve SpyServer too, usually on 5555"
    )
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="the address to listen on; default: this machine alone. There is no authentication",
    )
    parser.add_argument(
        "--console-port",
        type=int,
        default=CONSOLE_PORT,
        metavar="PORT",
        help="default: %(default)s",
    )
    parser.add_argument(
        "--console-host", default="127.0.0.1", metavar="HOST", help="the same, for the console"
    )
    parser.add_argument("--no-console", action="store_true", help="serve no page")


def _open(arguments: argparse.Namespace) -> tuple[Stream, Array | None]:
    if arguments.files == ["demo"] and not Path("demo").is_file():
        return (band := DemoBand()), band.array
    return (open_with_array if arguments.sector else open_maybe_with_array)(arguments)


def _mode(arguments: argparse.Namespace) -> str:
    chosen = {"beam": arguments.sector, "nuller": arguments.null, "separator": arguments.separate}
    mode = next((name for name, is_chosen in chosen.items() if is_chosen), "combiner")
    if arguments.source is not None and mode != "separator":
        raise ValueError("--source needs --separate")
    if (arguments.remove or arguments.keep) and mode != "combiner":
        raise ValueError("--remove and --keep are for the combiner")
    return mode


def run(arguments: argparse.Namespace) -> None:
    mode, (source, array) = _mode(arguments), _open(arguments)
    with source, ExitStack() as running:
        if not source.sample_rate:
            raise ValueError("the source does not say its rate; give --sample-rate")
        latency = arguments.latency or (LATENCY if arguments.lookahead == LOOKAHEAD else None)
        cancel, choice = cancel_for(arguments, source)
        setting = Setting(
            mode,
            cancel,
            arguments.widest,
            arguments.sector or Setting.sector,
            arguments.source or 0,
        )
        panel = Panel(
            source.num_channels,
            setting,
            Marks(source.sample_rate, arguments.remove, arguments.keep),
            lookahead_for(latency, source.sample_rate, arguments.lookahead),
            arguments.remove_dc,
            arguments.bypass,
            array,
        )
        relay = Relay(
            source,
            panel,
            corrector_for(arguments, source),
            arguments.gain is not None,
            arguments.level,
        )
        relay.chooses_cancel = not arguments.cancel
        running.enter_context(closing(server := relay.server))
        host, ports = (
            arguments.host,
            {"rtl_tcp": arguments.port, "spyserver": arguments.spyserver_port},
        )
        for protocol, flag in ("rtl_tcp", "--port"), ("spyserver", "--spyserver-port"):
            if ports[protocol] is not None:
                relay.ports[protocol] = server.listen(
                    protocol, host, ports[protocol], f"choose another with {flag}"
                )
        lines = [f"Serving {source.num_channels} channels on {host}:{relay.ports['rtl_tcp']}"]
        if "spyserver" in relay.ports:
            lines.append(f"SpyServer is on {host}:{relay.ports['spyserver']}")
        if not arguments.no_console:
            from .console.web import Console

            console = Console(
                relay,
                " ".join(arguments.files),
                host,
                arguments.console_host,
                arguments.console_port,
            )
            lines.append(running.enter_context(closing(console)).announcement)
        server.start()
        print("\n".join(lines), choice * (mode == "combiner"), sep="\n", end="", flush=True)
        with single_blas_thread():
            relay.run()
