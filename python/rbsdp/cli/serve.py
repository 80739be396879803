"""`rbsdp serve`: the antennas as one very good dongle."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from ..core.calibration.correction import Corrector
from ..core.geometry.array import Array
from ..core.wideband.engine import LOOKAHEAD, Engine, lookahead_for
from ..core.wideband.outputs.base import Output
from ..core.wideband.outputs.beamformer import Beams
from ..core.wideband.outputs.combiner import combiner_output
from ..core.wideband.outputs.nuller import Nulling
from ..core.wideband.tiles.marks import Marks
from ..io.notices import warn
from ..io.rtl_tcp.server import Server
from ..io.stream import Stream
from .combine import add_cancel_argument, add_pointing_arguments, cancel_for
from .inputs import (
    add_channels_argument,
    add_recording_arguments,
    open_maybe_with_array,
    open_with_array,
)
from .streaming import (
    Piece,
    add_calibration_argument,
    add_engine_arguments,
    corrector_for,
    outputs_of,
    pieces,
)

LATENCY, REPORT_SECONDS, LOOK_SECONDS, POLL_SECONDS = 0.1, 2.0, 0.3, 0.01
# A recording is read this far ahead of the client.
AHEAD_SECONDS = 0.3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add_channels_argument(parser)
    add_calibration_argument(parser)
    add_engine_arguments(parser, LATENCY)
    kind = parser.add_mutually_exclusive_group()
    add_cancel_argument(kind)  # type: ignore[arg-type]
    kind.add_argument(
        "--sector", nargs=2, type=float, metavar=("LO", "HI"), help="with --array: a beam instead"
    )
    kind.add_argument("--null", action="store_true", help="the nuller instead")
    add_pointing_arguments(parser)
    parser.add_argument("--port", type=int, default=1234, help="default: %(default)s")
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="the address to listen on; default: this machine alone. There is no authentication",
    )


def run(arguments: argparse.Namespace) -> None:
    source, array = (open_with_array if arguments.sector else open_maybe_with_array)(arguments)

    def command(key: str, value: float) -> None:
        (source.tune if key == "freq" else source.set_gain)(value)

    with source:
        if not source.sample_rate:
            raise ValueError("the source does not say its rate; give --sample-rate")
        latency = arguments.latency or (LATENCY if arguments.lookahead == LOOKAHEAD else None)
        lookahead = lookahead_for(latency, source.sample_rate, arguments.lookahead)
        engine = Engine(
            _output(arguments, source, array, lookahead),
            lookahead,
            arguments.remove_dc,
            arguments.bypass,
        )
        corrector = corrector_for(arguments, source)
        server = Server(source.sample_rate, arguments.host, arguments.port, command, warn)
        with closing(server):
            server.start()
            print(
                f"Serving {source.num_channels} channels on {arguments.host}:{server.port}",
                flush=True,
            )
            if not (arguments.sector or arguments.null):
                print(cancel_for(arguments, source)[1], end="", flush=True)
            report = _Report(source, server, engine)
            for output in outputs_of(engine, _pieces(source, corrector, server, report)):
                server.write(output[0])
                report.now_and_then()
            report.now()


def _output(
    arguments: argparse.Namespace, source: Stream, array: Array | None, lookahead: int
) -> Output:
    if array and arguments.sector:
        return Beams(array, [arguments.sector], source.sample_rate, lookahead)
    if arguments.null:
        return Nulling(source.num_channels, False, lookahead)
    marks = Marks(source.sample_rate, arguments.remove, arguments.keep)
    cancel = cancel_for(arguments, source)[0]
    return combiner_output(source.num_channels, cancel, lookahead, marks, arguments.widest)


def _pieces(
    source: Stream, corrector: Corrector | None, server: Server, report: _Report
) -> Iterator[Piece]:
    """A radio never waits. A recording starts with each client, and loops, and a pipe that is
    ahead of the clock waits for it.
    """
    ahead = AHEAD_SECONDS * server.playout.sample_rate

    def wait() -> None:
        time.sleep(POLL_SECONDS)
        report.now_and_then()

    if source.is_live:
        for piece in pieces(source, corrector, quiet=True):
            while source.can_wait and server.client and server.playout.queued > 3 * ahead:
                wait()
            yield piece
        return
    while True:
        while not (client := server.client):
            wait()
        step = int(ahead / 2)
        for n, piece in enumerate(pieces(source, corrector, quiet=True)):
            shift = 0.0 if not n and len(source.tunings) > 1 else piece.shift
            for start in range(0, piece.samples.shape[1], step):
                while server.client == client and server.playout.queued > ahead:
                    wait()
                yield Piece(
                    piece.samples[:, start : start + step], None if start else shift, piece.holding
                )
            if server.client != client:
                break


class _Report:
    def __init__(self, source: Stream, server: Server, engine: Engine) -> None:
        self._source, self._server, self._engine = source, server, engine
        self._due, self._line, self._counts = 0.0, "", dict[str, int]()
        self._seen: dict[str, Any] = {}
        self._faults: dict[str, None] = {}
        self._next_look = 0.0

    def now_and_then(self) -> None:
        """Packets and faults may fall between two lines, so it looks more often than it prints."""
        if time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + LOOK_SECONDS
            self._seen |= self._engine.status()
            self._faults |= dict.fromkeys(self._seen.pop("status", "ok").split(", "))
        if time.monotonic() > self._due:
            self.now()

    def now(self) -> None:
        """With nobody listening, a line that says nothing new is left out."""
        self._due, server = time.monotonic() + REPORT_SECONDS, self._server
        status, faults = self._seen, [each for each in self._faults if each != "ok"]
        self._seen, self._faults = {}, {}
        words = [
            f"client {server.client} at {server.playout.rate / 1e6:g} MS/s"
            if server.client
            else "no client"
        ]
        if self._source.tunings:
            words.append(f"{next(reversed(self._source.tunings.values())) / 1e6:.6g} MHz")
        for key, text in (
            ("gain_db", "gain {:.1f} dB over one antenna"),
            ("removed_db", "{:.1f} dB removed"),
            ("sinr_db", "SINR {:.1f} dB"),
        ):
            words += [text.format(status[key])] if key in status and server.client else []
        counts = {
            "overflows": self._source.overflows,
            "clipping, values": server.playout.leveller.clipped,
            "samples dropped": server.playout.dropped + server.lost_bytes // 2,
        }
        faults += [
            f"{name}: {count}"
            for name, count in counts.items()
            if count > self._counts.get(name, 0)
        ]
        line, self._counts = ", ".join(words + (faults or ["ok"] * bool(status))), counts
        if server.client or line != self._line:
            print(line, flush=True)
        self._line = line
