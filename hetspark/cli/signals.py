"""Ctrl-C, and a scheduler's SIGTERM."""

import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
LONGEST_WAIT_TO_CANCEL = 5.0


class Interruption:
    """In a `with` block, the first signal cancels the jobs and then raises `KeyboardInterrupt`.

    The jobs stop first so that no task writes to a draft after a `finally` has deleted it. Later
    signals are ignored, so that they cannot cut the tidying short.
    """

    def __init__(self) -> None:
        self.signal: int | None = None
        self._armed = True
        self._cancel: Callable[[], None] = lambda: None
        self._earlier: dict[signal.Signals, Any] = {}

    def __enter__(self) -> "Interruption":
        if threading.current_thread() is threading.main_thread():
            handlers = {number: signal.getsignal(number) for number in _SIGNALS}
            self._earlier = {number: old for number, old in handlers.items() if old is not None}
        self._install()
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, handler)

    def watch(self, cancel: Callable[[], None]) -> None:
        """Say how to cancel, once Spark is up."""
        self._cancel = cancel
        self._install()  # a new SparkContext takes over SIGINT

    def disarm(self) -> None:
        """Ignore signals from now on."""
        self._armed = False
        self._install()

    def _install(self) -> None:
        for number in self._earlier:
            signal.signal(number, self._handle)

    def _handle(self, number: int, _: object) -> None:
        if not self._armed:
            return
        self._armed, self.signal = False, number
        # This thread's connection to the JVM may be in the middle of a call.
        canceller = threading.Thread(target=self._cancel_quietly, daemon=True)
        canceller.start()
        canceller.join(LONGEST_WAIT_TO_CANCEL)
        raise KeyboardInterrupt

    def _cancel_quietly(self) -> None:
        with suppress(Exception):  # the JVM may have had the signal too
            self._cancel()
