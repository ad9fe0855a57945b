"""What each process of a `ProcessPool` runs: a `Worker` at the end of a socket."""

import fcntl
import os
import signal
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from multiprocessing.connection import Connection

from cluster.workers import collector


def serve(descriptor: str) -> None:
    _end_with_parent()
    collector.begin_start_up()
    from cluster.workers.worker import Worker

    os.set_inheritable(int(descriptor), False)
    line = Connection(int(descriptor))
    worker = Worker(own_process=True)

    def report() -> None:
        while True:
            line.send_bytes(worker.collect())

    def listen() -> None:
        for number in count():
            if not (commands := line.recv_bytes()):
                return worker.close()
            worker.deliver(number, commands)

    threading.Thread(target=_then_leave, args=(report,), daemon=True).start()
    _then_leave(listen)


def _end_with_parent() -> None:
    """Have Linux kill this process group when standard input closes, even while a solver holds the interpreter's lock.
    Elsewhere the end of the socket does it, once Python runs again."""
    if hasattr(fcntl, "F_SETSIG"):
        with suppress(OSError):
            fcntl.fcntl(0, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(0, fcntl.F_SETOWN, -os.getpid())
            fcntl.fcntl(0, fcntl.F_SETFL, fcntl.fcntl(0, fcntl.F_GETFL) | os.O_ASYNC)


def _then_leave(work: Callable[[], None]) -> None:
    try:
        with suppress(EOFError, ConnectionError):
            work()
    except Exception:
        traceback.print_exc()
    finally:
        os.killpg(os.getpid(), signal.SIGKILL)  # with any LKH that it has started
