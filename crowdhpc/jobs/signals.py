"""Signals that ask a run to write a checkpoint and stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_received: list[int] = []


def _note(number: int, _: Any) -> None:
    if number == signal.SIGINT and number in _received:
        raise KeyboardInterrupt  # a second Ctrl-C does not wait
    _received.append(number)


@contextmanager
def listening() -> Iterator[list[int]]:
    """Collect the signals in a list instead of dying of them. Blocks may nest, and share the list."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGUSR1) is _note:
        yield _received
        return
    before = [signal.signal(number, _note) for number in _SIGNALS]
    try:
        yield _received
    finally:
        _received.clear()
        for number, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(number, handler or signal.SIG_DFL)
