"""Signals that ask a run to write a checkpoint and stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_received: list[int] = []


def _on_signal(number: int, _: Any) -> None:
    _received.append(number)
    if number == signal.SIGINT and _received.count(number) > 1:
        _on_second_ctrl_c[-1]()


def _raise_interrupt() -> None:
    raise KeyboardInterrupt


_on_second_ctrl_c: list[Callable[[], None]] = [_raise_interrupt]


@contextmanager
def listening(on_second_ctrl_c: Callable[[], None] = _raise_interrupt) -> Iterator[list[int]]:
    """Collect the signals in a list instead of dying of them. Blocks may nest, and share the list.

    A second Ctrl-C calls the outermost block's `on_second_ctrl_c`.
    """
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGUSR1) is _on_signal
    ):
        yield _received
        return
    _on_second_ctrl_c[:] = [on_second_ctrl_c]
    before = [signal.signal(number, _on_signal) for number in _SIGNALS]
    try:
        yield _received
    finally:
        _received.clear()
        for number, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(number, handler or signal.SIG_DFL)
