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
from .base import WORK_DONE, in_words, keep_alive
from .control import CONTROL, STATUS, ControlledBlock, forgiving, weakly

# Input piles up while a change is studied, so there is room for this many seconds of it, up to the
# first number of samples over all channels. With no sample rate there is room for the second.
BACKLOG_SECONDS, MAX_BACKLOG, BACKLOG = 0.5, 2**25, 2**22
# With no input, a block sleeps for this share of its lookahead, within these many seconds.
NAP_SHARE, SHORTEST_NAP, LONGEST_NAP = 1 / 25, 0.0005, 0.004
MARK = pmt.intern("mark")


class _Worker(ControlledBlock):
    """Feeds an engine. `watchers` are stock sinks beside its inputs, which end when those do.

    The scheduler ends a block that waits for an input which has ended, whatever the block still
    holds. So this one never waits in the scheduler. It sleeps by itself, which also spares it a
    call for every small piece that a radio delivers.
    """

    def __init__(
        self, engine: Engine, watchers: list[Any], status_interval: float, sample_rate: float | None
    ) -> None:
        super().__init__([1] * engine.elements, [1] * engine.outputs)
        self._engine, self._watchers, self._watch = engine, watchers, tags.RetuneWatch()
        self._tags: deque[Any] = deque()
        self._status_interval = checks.number("status_interval", status_interval, 0)
        self._status_due, self._status_has_failed = 0.0, False
        self._closed_ports: list[int] = []
        self._has_ended = False
        # The status of a block that an exception has stopped.
        self.failure: dict[str, str] = {}
        self.message_port_register_out(STATUS)
        backlog, self._nap = BACKLOG / engine.elements, LONGEST_NAP
        if sample_rate is not None:
            rate = checks.positive("sample_rate", sample_rate)
            backlog = min(BACKLOG_SECONDS * rate, MAX_BACKLOG / engine.elements)
            self._nap = min(max(NAP_SHARE * engine.lookahead / rate, SHORTEST_NAP), LONGEST_NAP)
        # With room for two lookaheads, a branch that joins our output further on can wait for it
        # without stopping the source.
        self.enlarge_buffers(engine.elements, backlog=max(int(backlog), 2 * engine.lookahead))

    @property
    def first_frequency(self) -> float | None:
        return self._watch.first_hertz

    def accept_marks(self, mark: Callable[[float], None]) -> None:
        self._mark = weakly(mark)
        self.message_port_register_in(MARK)
        self.set_msg_handler(MARK, weakly(self.handle_mark))

    def handle_mark(self, message: Any) -> None:
        """A QT GUI sink sends (freq . hertz) on a double click."""
        if not pmt.is_pair(message) or (hertz := tags.hertz(pmt.cdr(message))) is None:
            self.log.warn("ignored: a mark is a pair of freq and a number of Hz")
            return
        try:
            self._mark(hertz)
        except Exception as error:  # would end this thread, and the stream with it
            self.log.warn(f"ignored: a mark: {in_words(error)}")

    def begin_afresh(self) -> None:
        self._engine.restart()
        self._tags.clear()
        self._closed_ports, self._has_ended, self.failure = [], False, {}
        heard = not pmt.is_null(self.message_subscribers(STATUS))
        self._engine.observer = weakly(self._publish) if heard else None

    def stop(self) -> bool:
        if self.detail().done() and not (self._has_ended or self.failure):
            self.log.info("stopped before its input ended, since a block after it has finished")
        return super().stop()

    def report_failure(self, error: Exception) -> None:
        self.failure = {"status": "stopped", "error": in_words(error)}
        self.message_port_pub(STATUS, pmt.to_pmt(self.failure))
        super().report_failure(error)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        engine = self._engine
        if not engine.has_output:
            if self._has_ended:
                return WORK_DONE
            if count := min(engine.room, *map(len, inputs)):
                self._take(inputs, count)
            else:
                self._wait_or_finish(inputs)
        return self._give(outputs) if engine.has_output else 0

    def _wait_or_finish(self, inputs: list[np.ndarray]) -> None:
        """An input has ended if it is empty, and was closed before the scheduler measured it.

        If it closed later, its last samples may have come in between, so it is measured once more.
        """
        empty = [port for port, samples in enumerate(inputs) if not len(samples)]
        if any(port in self._closed_ports for port in empty):
            self._has_ended = True
            self._engine.finish()
            return
        self._closed_ports = [port for port in empty if self._watchers[port].detail().done()]
        if not self._closed_ports:
            time.sleep(self._nap)

    def _give(self, outputs: list[np.ndarray]) -> int:
        ready = self._engine.pull(len(outputs[0]))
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

    def _publish(self) -> None:
        if (now := time.monotonic()) < self._status_due:
            return
        self._status_due = now + self._status_interval
        # The clock chooses which blocks are described, so that must never decide the stream's fate.
        try:
            self.message_port_pub(STATUS, pmt.to_pmt(self._engine.status()))
        except Exception as error:
            if not self._status_has_failed:
                self.log.warn(f"a status was left out, because of {in_words(error)}")
            self._status_has_failed = True


def _take_apart(hierarchy: Any, routes: Iterable[tuple[Any, ...]]) -> None:
    """A hierarchical block with message ports owns itself, so its buffers would never be freed."""
    for route in routes:
        # For an input, GNU Radio removes the route and then fails to find a subscription.
        with suppress(RuntimeError):
            hierarchy.primitive_msg_disconnect(*route)
    hierarchy.disconnect_all()


class LookaheadBlock(gr.hier_block2):
    """Holds samples back while it studies them, and gives up the last ones when its input ends.

    Python cannot ask a buffer whether its writer has finished, so a stock sink that it can ask
    reads each input too.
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
        watchers = [blocks.null_sink(size) for _ in range(inputs)]
        self._engine, self._worker = engine, _Worker(engine, watchers, status_interval, sample_rate)
        self.log, engine.frozen = self._worker.log, checks.flag("freeze", freeze)
        shared = {"freeze": self.set_freeze, "reset": self.reset, "bypass": self.set_bypass}
        self._worker.accept_commands({**shared, **commands})
        for port, watcher in enumerate(watchers):
            self.connect((self, port), (self._worker, port))
            self.connect((self, port), watcher)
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
        """The latest status; empty before the first. After an exception, it names that."""
        return dict(self._worker.failure) or self._engine.status()

    def to_basic_block(self) -> Any:
        """`connect` calls this."""
        keep_alive(self)
        return self._impl.to_basic_block()
