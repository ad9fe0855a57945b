"""The two reasons to end a campaign early: a signal, and the deadline."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_CLOSING_SECONDS = 4.0


class Stopper:
    """Call it to ask whether to stop."""

    def __init__(self, deadline: float | None = None) -> None:
        """The command is to have ended `deadline` seconds from now, so work stops a little sooner."""
        self._due = math.inf if deadline is None else time.monotonic() + deadline - min(_CLOSING_SECONDS, deadline / 3)
        self.interrupted = False
        self.patient = False
        """Once there is work to save a signal only sets `interrupted`; until then it raises KeyboardInterrupt."""

    def __call__(self) -> bool:
        return self.interrupted or time.monotonic() >= self._due

    @contextmanager
    def listening(self) -> Iterator[None]:
        on_main_thread = threading.current_thread() is threading.main_thread()
        under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        numbers = [number for number in _SIGNALS if on_main_thread and not (number == signal.SIGHUP and under_nohup)]
        before = {number: signal.signal(number, self._hear) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _hear(self, *_: object) -> None:
        first, self.interrupted = not self.interrupted, True
        if first and not self.patient:
            raise KeyboardInterrupt
