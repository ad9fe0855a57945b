"""The processes that run the checker, and the progress of a long check."""

import signal
import time
from collections import deque
from collections.abc import Callable, Container, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from multiprocessing import get_context
from typing import Self, TypeVar

from cluster.store import StoreError
from cluster.workers.cpus import usable_cpus
from pdstsp.proof import checker

T = TypeVar("T")
Say = Callable[[str], None]
_WORTH_A_POOL = 1 << 19
"""Fewer bytes than this are checked before other processes would have started."""
_QUEUED_PER_CORE = 4
"""No more certificates and pieces than this, or their results, are in memory for each checking process."""
_PROGRESS_SECONDS = 10.0
"""The least time between two lines of progress."""


def say_nothing(line: str) -> None:
    """For a caller that shows no progress."""


class Checkers:
    """A process for each core. They start with the first work that is worth it."""

    def __init__(self, location: str, progress: Say) -> None:
        self._location = location
        self._progress = progress
        self._last_progress = time.monotonic()
        self._cores = usable_cpus()
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        if isinstance(error, BrokenExecutor):
            raise StoreError(f"{self._location}: a checker was killed, perhaps for lack of memory") from None

    def begin(self, task: Callable[[], T], all_bytes: int) -> Callable[[], T]:
        """Returns what gives the task's result. `all_bytes` is the size of the work that the task is a part of."""
        if self._cores == 1 or all_bytes < _WORTH_A_POOL:
            return task
        if self._pool is None:
            interrupt = signal.SIGINT, signal.SIG_DFL
            self._pool = ProcessPoolExecutor(self._cores, get_context("spawn"), signal.signal, interrupt)
        return self._pool.submit(task).result

    def ahead(self, begun: Iterable[T]) -> Iterator[T]:
        """The same items in the same order, drawn just far enough in advance to keep every core busy."""
        waiting: deque[T] = deque()
        for item in begun:
            waiting.append(item)
            if len(waiting) > _QUEUED_PER_CORE * self._cores:
                yield waiting.popleft()
        while waiting:
            yield waiting.popleft()

    def with_progress(self, name: str, results: Iterable[Callable[[], T]], pieces: int) -> Iterator[T]:
        for number, result in enumerate(results, 1):
            joints = result()
            if time.monotonic() >= self._last_progress + _PROGRESS_SECONDS:
                self._last_progress = time.monotonic()
                self._progress(f"{name}: {number:,} of {pieces:,} pieces checked")
            yield joints


def require_pieces(names: list[str], present: Container[str]) -> None:
    """A missing piece is reported at once, and not after the hours that those before it may take."""
    for number, name in enumerate(names, 1):
        checker.require(name in present, f"piece {number} of {len(names)}, {name}: there is no such file")
