"""What the blocks that look ahead have in common."""

from __future__ import annotations

import time
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..core import checks
from ..core.wideband.engine import Engine
from . import tags
from .base import keep_alive
from .control import CONTROL, STATUS, ControlledBlock, forgiving, weakly

# Input piles up while a change is studied, so there is room for this many seconds of it, up to the
# first number of samples over all channels. With no sample rate there is room for the second.
BACKLOG_SECONDS, MAX_BACKLOG, BACKLOG = 0.5, 2**25, 2**22
MARK = pmt.intern("mark")


class _Worker(ControlledBlock):
    """Feeds an engine. `feeders` are the stock blocks before it, which show when input ends."""

    def __init__(
        self, engine: Engine, feeders: list[Any], status_interval: float, sample_rate: float | None
    ) -> None:
        super().__init__([1] * engine.elements, [1] * engine.outputs)
        self._engine, self._feeders, self._watch = engine, feeders, tags.RetuneWatch()
        self._tags: deque[Any] = deque()
        self._status_interval = checks.number("status_interval", status_interval, 0)
        sample_rate = (
            sample_rate if sample_rate is None else checks.positive("sample_rate", sample_rate)
        )
        self._status_due, self._input_waits = 0.0, False
        self.message_port_register_out(STATUS)
        backlog = (
            min(BACKLOG_SECONDS * sample_rate, MAX_BACKLOG / engine.elements)
            if sample_rate
            else BACKLOG / engine.elements
        )
        self.enlarge_buffers(engine.elements, backlog=int(backlog))

    @property
    def first_frequency(self) -> float | None:
        return self._watch.first_hertz

    def accept_marks(self, mark: Callable[[float], None]) -> None:
        self._mark = weakly(mark)
        self.message_port_register_in(MARK)
        self.set_msg_handler(MARK, weakly(self.handle_mark))

    def handle_mark(self, message: Any) -> None:
        """A QT GUI sink sends (freq . hertz) on a double click."""
        if pmt.is_pair(message) and (hertz := tags.hertz(pmt.cdr(message))) is not None:
            self._mark(hertz)
        else:
            self.log.warn("ignored: a mark is a pair of freq and a number of Hz")

    def begin_afresh(self) -> None:
        self._engine.restart()
        self._tags.clear()
        self._input_waits = False
        heard = not pmt.is_null(self.message_subscribers(STATUS))
        self._engine.observer = weakly(self._publish) if heard else None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        engine = self._engine
        # Asking the feeders is slow, and needless while input is known to be waiting.
        ended = engine.holds_samples and not self._input_waits and self._input_has_ended()
        return [int(not (engine.has_output or ended))] * ninputs

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        engine = self._engine
        if not engine.has_output:
            if count := min(engine.room, *map(len, inputs)):
                self._take(inputs, count)
            elif self._input_has_ended():
                engine.finish()
        ready = engine.pull(len(outputs[0]))
        count = ready.shape[1]
        for output, row in zip(outputs, ready):
            output[:count] = row
        while self._tags and self._tags[0].offset < self.nitems_written(0) + count:
            tag = self._tags.popleft()
            for port in range(len(outputs)):
                tags.copy(self, [tag], count, port)
        return count

    def _take(self, inputs: list[np.ndarray], count: int) -> None:
        engine, tuned = self._engine, self._watch.frequency is not None
        retuned, count, found = self._watch.scan(self, count)
        # The first tag only says what the frequency has been all along.
        if retuned and (tuned or self._watch.shift):
            try:
                engine.retune(self._watch.shift)
            except ValueError as error:
                self.log.warn(f"keeping the old wavelength: {error}")
        engine.hold(self._watch.holding)
        if tags.overdriven(found):
            engine.note_overdrive()
        self._tags.extend(sorted(found, key=lambda tag: tag.offset))
        engine.push(inputs, count)
        self.consume_each(count)
        self._input_waits = count < min(map(len, inputs))

    def _input_has_ended(self) -> bool:
        return any(
            feeder.detail().done() and feeder.nitems_written(0) == self.nitems_read(port)
            for port, feeder in enumerate(self._feeders)
        )

    def _publish(self) -> None:
        if (now := time.monotonic()) >= self._status_due:
            self._status_due = now + self._status_interval
            self.message_port_pub(STATUS, pmt.to_pmt(self._engine.status()))


def _take_apart(hierarchy: Any, routes: Iterable[tuple[Any, ...]]) -> None:
    """A hierarchical block with message ports owns itself, so its buffers would never be freed."""
    for route in routes:
        # For an input, GNU Radio removes the route and then fails to find a subscription.
        with suppress(RuntimeError):
            hierarchy.primitive_msg_disconnect(*route)
    hierarchy.disconnect_all()


class LookaheadBlock(gr.hier_block2):
    """Holds samples back while it studies them, and gives up the last ones when its input ends.

    Python cannot ask a buffer whether its writer has finished, so each input has a stock copy block
    that it can ask.
    """

    keeps_itself_alive = True

    def __init__(
        self,
        engine: Engine,
        freeze: bool,
        status_interval: float,
        commands: Mapping[str, Callable[[Any], None]],
        sample_rate: float | None = None,
        mark: Callable[[float], None] | None = None,
    ) -> None:
        size, inputs, outputs = gr.sizeof_gr_complex, engine.elements, engine.outputs
        super().__init__(
            type(self).__name__,
            gr.io_signature(inputs, inputs, size),
            gr.io_signature(outputs, outputs, size),
        )
        feeders = [blocks.copy(size) for _ in range(inputs)]
        self._engine, self._worker = engine, _Worker(engine, feeders, status_interval, sample_rate)
        self.log, engine.frozen = self._worker.log, checks.flag("freeze", freeze)
        shared = {"freeze": self.set_freeze, "reset": self.reset, "bypass": self.set_bypass}
        self._worker.accept_commands({**shared, **commands})
        for port, feeder in enumerate(feeders):
            self.connect((self, port), feeder, (self._worker, port))
        # A decimator makes the scheduler give the buffer before it room for twice its factor. A
        # branch that joins our output further on can then wait for it without stopping the source.
        for port in range(inputs):
            self.connect(
                (self, port),
                blocks.keep_m_in_n(size, 1, engine.lookahead, 0),
                blocks.null_sink(size),
            )
        for port in range(outputs):
            self.connect((self._worker, port), (self, port))
        self.message_port_register_hier_in("control")
        self.message_port_register_hier_out("status")
        outer, inner = self.to_basic_block(), self._worker.to_basic_block()
        routes = [(outer, CONTROL, inner, CONTROL), (inner, STATUS, outer, STATUS)]
        if mark:
            self.message_port_register_hier_in("mark")
            self._worker.accept_marks(mark)
            routes.append((outer, MARK, inner, MARK))
        for route in routes:
            self.primitive_msg_connect(*route)
        weakref.finalize(self, _take_apart, self._impl, routes).atexit = False

    @forgiving
    def set_freeze(self, frozen: bool = True) -> None:
        """While `frozen`, the weights stay as they are."""
        self._engine.frozen = checks.flag("freeze", frozen)

    @forgiving
    def set_bypass(self, bypass: bool = True) -> None:
        """While `bypass` is on, the output is element 0 as it is. Learning goes on."""
        self._engine.bypass.switch(bypass)

    def reset(self, pressed: Any = True) -> None:
        """Forget all that was learnt."""
        if pressed is None or pressed:
            self._engine.reset()

    def status(self) -> dict[str, Any]:
        """The latest status; empty before the first."""
        return self._engine.status()

    def to_basic_block(self) -> Any:
        """`connect` calls this."""
        keep_alive(self)
        return self._impl.to_basic_block()
