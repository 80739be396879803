"""The engine's modes and their settings, behind one set of control keys."""

from __future__ import annotations

import copy
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .. import checks
from ..geometry.array import Array
from ..geometry.sector import Sector
from .engine import MAX_OUTPUTS, Engine
from .grid.frames import WIDEST
from .marks.ranges import Marks
from .outputs.base import Output
from .outputs.beamformer import Beams
from .outputs.combiner import CANCEL, Combining
from .outputs.nuller import Nulling
from .outputs.separator import OneSource, Separation

MODES = "combiner", "nuller", "beam", "separator"
KEYS = "mode", "cancel", "widest", "sector", "source", "remove", "keep", "bypass", "freeze", "reset"


@dataclass(frozen=True)
class Setting:
    """The combiner has `cancel` and `widest`, a beam `sector`, and the separator `source`."""

    mode: str = "combiner"
    cancel: str = "broadband"
    widest: float = WIDEST
    sector: Any = (-10.0, 10.0)
    source: int = 0


class Panel:
    """An engine with one output, whose mode any thread may change."""

    def __init__(
        self,
        num_elements: int,
        setting: Setting,
        marks: Marks,
        lookahead: int,
        remove_dc: bool = False,
        bypass: bool = False,
        array: Array | None = None,
    ) -> None:
        self._size, self._lookahead, self.array, self.marks = num_elements, lookahead, array, marks
        self.setting, self._lock = self._checked(setting), threading.Lock()
        self._output = self._built(self.setting)
        self.engine = Engine(self._output, lookahead, remove_dc, bypass)

    def _checked(self, setting: Setting) -> Setting:
        if checks.one_of("mode", setting.mode, MODES) == "beam" and self.array is None:
            raise ValueError("a beam needs an array; give --array")
        checks.one_of("cancel", setting.cancel, CANCEL)
        Sector.parse(setting.sector)
        most = min(checks.whole("the number of elements", self._size, 2), MAX_OUTPUTS) - 1
        source = checks.whole("source", setting.source, 0, most)
        return replace(setting, widest=checks.positive("widest", setting.widest), source=source)

    def _built(self, setting: Setting) -> Output:
        size, rate, lookahead = self._size, self.marks.sample_rate, self._lookahead
        if setting.mode == "beam" and self.array is not None:
            return Beams(self.array, [setting.sector], rate, lookahead)
        if setting.mode == "nuller":
            return Nulling(size, False, lookahead)
        if setting.mode == "separator":
            separation = Separation(size, min(size, MAX_OUTPUTS), self.array, None, rate, lookahead)
            return OneSource(separation, setting.source)
        return Combining(size, setting.cancel, lookahead, self.marks, setting.widest)

    def apply(self, changes: Mapping[str, Any]) -> None:
        """If any value is bad, it raises ValueError and changes nothing."""
        with self._lock:
            for key in changes:
                checks.one_of("control key", key, KEYS)
            flags = {key: checks.flag(key, changes[key]) for key in KEYS[-3:] if key in changes}
            ranges = {key: changes[key] for key in ("remove", "keep") if key in changes}
            for key, value in ranges.items():
                copy.deepcopy(self.marks).set(key, value)
            self._set(
                self._checked(
                    replace(
                        self.setting, **{key: changes[key] for key in KEYS[:5] if key in changes}
                    )
                )
            )
            for key, value in ranges.items():
                self.marks.set(key, value)
            engine = self.engine
            engine.bypass.switch(flags.get("bypass", engine.bypass.is_on))
            engine.frozen = flags.get("freeze", engine.frozen)
            if flags.get("reset"):
                engine.reset()

    def _set(self, setting: Setting) -> None:
        """What has been learnt is kept where it still holds."""
        old, output = self.setting, self._output
        if setting.mode != old.mode or (
            setting.mode == "combiner"
            and (setting.cancel, setting.widest) != (old.cancel, old.widest)
        ):
            output = self._built(setting)
            if self.marks.shift:
                output.retune(self.marks.shift)
            self.engine.replace(output)
        elif isinstance(beams := output, Beams) and setting.sector is not old.sector:
            self.engine.change(lambda: beams.steer([setting.sector]))
        elif isinstance(chosen := output, OneSource) and setting.source != old.source:
            self.engine.change(lambda: setattr(chosen, "source", setting.source))
        self.setting, self._output = setting, output
