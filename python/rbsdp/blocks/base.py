"""What makes a Python block fast and safe."""

from __future__ import annotations

import inspect
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from gnuradio import gr

from .. import kernels
from ..core.threads import single_blas_thread

WORK_DONE = -1
# Samples of all channels that one call may bring. A call costs the same however few they are.
SAMPLES_A_CALL = 2**21

# See `keep_alive`.
_inside_hierarchies: set[Any] = set()


def _hold(owner: Any, block: Any) -> None:
    """Notes the graph that was running when `block` was last wired. If it has been rebuilt since,
    and without some block, then that one was replaced and is let go.
    """
    held: dict[Any, str] = vars(owner).setdefault("_rbsdp_blocks", {})
    edges = owner.edge_list() + owner.msg_edge_list() if isinstance(owner, gr.top_block) else ""
    held[block] = edges
    for each, seen in list(held.items()):
        if seen != edges and f"{getattr(each, '_worker', each).alias()}:" not in edges:
            del held[each]


def keep_alive(block: Any) -> None:
    """A flowgraph does not own its Python blocks, and crashes if one has been collected.

    So the top block that is connecting one is given a reference. A hierarchical block may itself be
    dropped while a flowgraph still runs it, so the blocks in one stay until the program ends.
    """
    frame: Any = sys._getframe(2)
    for _ in range(2):
        owner = frame.f_locals.get("self") if frame else None
        if isinstance(owner, gr.top_block) or getattr(type(owner), "keeps_itself_alive", False):
            if owner is not block:
                _hold(owner, block)
        elif isinstance(owner, gr.hier_block2):
            _inside_hierarchies.add(block)
        frame = frame and frame.f_back


def _hook_is_known() -> bool:
    hook = getattr(gr.basic_block, "handle_general_work", lambda: None)
    expected = ["self", "noutput_items", "ninput_items", "input_items", "output_items"]
    series = gr.major_version(), gr.api_version()
    return series == ("3", "10") and list(inspect.signature(hook).parameters) == expected


def in_words(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def items_a_call(channels: int) -> int:
    return min(max(SAMPLES_A_CALL // channels, 4096), 65536)


class PythonBlock(gr.basic_block):
    """A block of complex64 ports, given by their widths. Subclasses write `process`.

    It takes whatever input there is, so it adds no delay and loses no tail. It copies no tags.
    """

    fast_calls = _hook_is_known()

    def __init__(self, inputs: Sequence[int], outputs: Sequence[int], optional: int = 0) -> None:
        def signature(widths: Sequence[int], spare: int) -> Any:
            types = [np.complex64 if width == 1 else (np.complex64, (width,)) for width in widths]
            return gr.py_io_signature(len(widths) - spare, len(widths), types)

        super().__init__(type(self).__name__, signature(inputs, 0), signature(outputs, optional))
        self._widths = list(inputs), list(outputs)
        self._running = ExitStack()
        # A block has a logger of its own only from GNU Radio 3.10.5.
        self.log = gr.logger(self.alias())
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def enlarge_buffers(self, channels: int, outputs: bool = True, backlog: int = 0) -> None:
        """The inputs get room for two calls, or for a `backlog` of that many samples."""
        items = items_a_call(channels)
        # The scheduler gives a decimator's inputs room for two outputs. With tags copied by hand,
        # the stated rate has no other effect.
        if self._widths[0]:
            self.set_relative_rate(1, max(items, backlog // 2))
        for port in range(len(self._widths[1]) if outputs else 0):
            self.set_min_output_buffer(port, 2 * items)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """Consume inputs, and return the number of items produced."""
        raise NotImplementedError

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        try:
            return self.process(inputs, outputs)
        except Exception as error:  # would leave the rest of the flowgraph waiting for ever
            self.report_failure(error)
            return WORK_DONE

    def report_failure(self, error: Exception) -> None:
        """The flowgraph will end as if its input had, so Python is told as for any other thread."""
        self.log.error(f"stopped before the stream's end, by {in_words(error)}")
        threading.excepthook(
            threading.ExceptHookArgs([type(error), error, error.__traceback__, None])
        )

    def handle_general_work(
        self, noutput_items: int, ninput_items: Any, input_items: Any, output_items: Any
    ) -> int:
        """GNU Radio's private hook, which spends most of a call on making arrays."""
        if not self.fast_calls:
            return super().handle_general_work(
                noutput_items, ninput_items, input_items, output_items
            )
        space = [noutput_items] * len(output_items)
        return self.general_work(
            kernels.view_buffers(input_items, ninput_items, self._widths[0]),
            kernels.view_buffers(output_items, space, self._widths[1]),
        )

    def begin_afresh(self) -> None:
        """Starting or unlocking a flowgraph empties its buffers, so what was under way is lost."""

    def start(self) -> bool:
        self.begin_afresh()
        self._running.enter_context(single_blas_thread())
        return True

    def stop(self) -> bool:
        self._running.close()
        # A run leaves each buffer's size behind as its maximum, which at the next start would
        # overrule the minimum and shrink the buffer.
        for port in range(len(self._widths[1])):
            if self.max_output_buffer(port) >= self.min_output_buffer(port) > 0:
                self.set_max_output_buffer(port, -1)
        return True

    def to_basic_block(self) -> Any:
        """`connect` calls this."""
        keep_alive(self)
        return super().to_basic_block()
