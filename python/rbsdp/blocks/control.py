"""Control by message and by callback, where a bad value is logged and ignored."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable, Mapping
from typing import Any

import pmt

from .base import PythonBlock

CONTROL, STATUS = pmt.intern("control"), pmt.intern("status")


def forgiving(setter: Callable[..., None]) -> Callable[..., None]:
    """A slider passes through bad values on its way, and must not end the program."""

    @functools.wraps(setter)
    def guarded(block: PythonBlock, *arguments: Any, **keywords: Any) -> None:
        try:
            setter(block, *arguments, **keywords)
        except (ValueError, ImportError) as error:
            block.log.warn(f"ignored: {error}")

    return guarded


def weakly(method: Callable[..., None]) -> Callable[..., None]:
    """A block that held its own methods would keep its buffers until the next garbage collection.

    They are shared memory, of which a machine has only a few thousand pieces.
    """
    reference = weakref.WeakMethod(method)

    def call(*arguments: Any) -> None:
        if living := reference():
            living(*arguments)

    call.__name__ = method.__name__
    return call


class ControlledBlock(PythonBlock):
    """A control message is a PMT dictionary, a (key . value) pair, or a key alone."""

    def accept_commands(self, commands: Mapping[str, Callable[[Any], None]]) -> None:
        self._commands = {key: weakly(method) for key, method in commands.items()}
        self.message_port_register_in(CONTROL)
        self.set_msg_handler(CONTROL, weakly(self.handle_control))

    def handle_control(self, message: Any) -> None:
        try:
            settings = pmt.to_python(message)
            if isinstance(settings, str):
                settings = {settings: True}
            elif not isinstance(settings, dict):
                settings = dict([settings])
        except (TypeError, ValueError, RuntimeError):
            self.log.warn("ignored: a control message is a dictionary, a pair or a symbol")
            return
        for key, value in settings.items():
            if key not in self._commands:
                self.log.warn(
                    f"ignored: unknown command {key!r}; choose from {', '.join(self._commands)}"
                )
                continue
            try:
                self._commands[key](value)
            except Exception as error:  # a registered method may raise anything
                self.log.warn(f"ignored: {key}: {error}")
