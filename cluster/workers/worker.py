"""A worker: one thread runs methods, while `deliver` and `collect` talk to the coordinator from other threads."""

import pickle
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from functools import partial

import psutil

from cluster.workers import collector, environment
from cluster.workers.link import SliceLink
from cluster.workers.memory import MemoryGuard, exceeded
from cluster.workers.messages import (
    Assign,
    Check,
    Checked,
    Command,
    Ended,
    Message,
    NeedsRestart,
    Notice,
    Placed,
    Ready,
    Returned,
    Setup,
    SetupFailed,
    Tell,
)
from cluster.workers.printing import captured
from pdstsp.context import FalseBound, News
from pdstsp.methods.faults import explain, trace
from pdstsp.methods.registry import Method
from pdstsp.proof import certifying
from pdstsp.proof.errors import Uncertifiable
from pdstsp.runs.standing import Standing
from pdstsp.solvers.engines import Engines
from pdstsp.solvers.licence import LicenceError, TooLarge
from pdstsp.solvers.lkh import NoLkh

REPORT_SECONDS = 0.2
"""Improvements come in bursts, so only the last of each such period is sent."""
HEARTBEAT_SECONDS = 1.0
"""A busy worker without news reports this often."""
IDLE_SECONDS = 5.0
"""An idle worker reports this often."""
SLOW_BATCH_SECONDS = 0.8
"""A batch that has taken this long gives back the slices that it has not begun."""
MEMORY_GROWTH = 512 << 20
"""A worker asks to be replaced when its memory has grown by so many bytes."""
_STACK_BYTES = 64 << 20
"""The stack of the thread that runs methods, which may recurse deeply."""


class Worker:
    """Commands and messages travel pickled, which leaves an instance's arrays read-only and aligned."""

    def __init__(self, own_process: bool = False) -> None:
        """Only a worker with its `own_process` may take over that process's standard output and error."""
        self._own_process = own_process
        self._changed = threading.Condition()
        self._early: dict[int, bytes] = {}
        self._delivered = 0
        self._undelivered: Exception | None = None
        self._engines: Engines | None = None
        self._waiting: deque[SliceLink] = deque()
        self._current: SliceLink | None = None
        self._batch_began = self._reported = time.monotonic()
        self._outbox: list[Message] = [Placed(socket.gethostname())]

    def deliver(self, number: int, commands: bytes) -> None:
        """Calls may overtake each other on the way, so they are numbered."""
        with self._changed:
            self._early[number] = commands
            try:
                while self._delivered in self._early:
                    for command in pickle.loads(self._early.pop(self._delivered)):
                        self._obey(command)
                    self._delivered += 1
            except Exception as error:  # nobody waits for this call, so `collect` raises it
                self._undelivered = error
            self._changed.notify_all()

    def collect(self) -> bytes:
        """Wait until there is something worth saying."""
        with self._changed:
            while not self._undelivered and not self._should_report():
                self._changed.wait(REPORT_SECONDS / 2)
            if self._undelivered:
                raise self._undelivered
            if self._current:
                self._outbox.append(self._current.progress())
            messages = self._outbox
            self._outbox = []
            self._reported = time.monotonic()
        return pickle.dumps(messages)

    def close(self) -> None:
        """Hand the licence back, unless a method is using it."""
        with self._changed:
            if self._engines and not self._current:
                self._engines.close()

    def _should_report(self) -> bool:
        now = time.monotonic()
        if now - self._batch_began > SLOW_BATCH_SECONDS and self._current:
            self._return_waiting()
        if self._current and self._current.asks:
            return True
        silent = now - self._reported
        if not self._current and not self._waiting:
            return bool(self._outbox) or silent >= IDLE_SECONDS
        news = self._outbox or (self._current and self._current.has_news)
        return silent >= (REPORT_SECONDS if news else HEARTBEAT_SECONDS)

    def _return_waiting(self) -> None:
        while self._waiting:
            self._outbox.append(Returned(self._waiting.pop().order.slice))

    def _obey(self, command: Command) -> None:
        if isinstance(command, Setup):
            threading.stack_size(_STACK_BYTES)
            threading.Thread(target=self._work, args=(command,), name="methods", daemon=True).start()
        elif isinstance(command, Assign | Check):
            if not self._current and not self._waiting:
                self._batch_began = self._reported = time.monotonic()
            self._waiting.append(SliceLink(command, self._wake))
        else:
            for link in (self._current, *self._waiting):
                if link and link.order.slice == command.slice:
                    link.receive(command)

    def _work(self, setup: Setup) -> None:
        try:
            engines = self._engines = Engines(setup.backend, setup.lkh, say=lambda text: self._say(Notice(text)))
            errors = {label: _prepare(method, setup, engines.say) for label, method in setup.methods.items()}
        except Exception as error:
            self._say(SetupFailed(explain(error)))
            return
        collector.end_start_up()
        most_memory = psutil.Process().memory_info().rss + MEMORY_GROWTH
        self._say(Ready(socket.gethostname(), environment.processor(), environment.versions()))
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting)
                link = self._current = self._waiting.popleft()
                link.begin()
            ended: Ended | Checked
            if isinstance(link.order, Check):
                ended = _check(link.order)
            elif broken := errors[link.order.method]:
                ended = Ended(link.order.slice, 0.0, error=broken, unable=True)
            else:
                ended = self._run(link, setup.methods[link.order.method], engines, setup.memory_limit)
            with self._changed:
                self._end(ended, restart=isinstance(ended, Ended) and ended.out_of_memory)
                link.context = None
                del link  # or its instance would count as growth
                if psutil.Process().memory_info().rss > most_memory:
                    self._ask_for_restart()

    def _run(self, link: SliceLink, method: Method, engines: Engines, memory_limit: int | None) -> Ended:
        with ExitStack() as stack:
            catch_up = stack.enter_context(captured(link.printed)) if method.is_own and self._own_process else None
            if memory_limit is None:
                return run_slice(link, method, engines)
            give_up = partial(self._give_up, link, exceeded(memory_limit), catch_up)
            ended = run_slice(link, method, engines, MemoryGuard(memory_limit, give_up))
        if ended.out_of_memory:  # no other attempt would get more
            ended = ended._replace(error=exceeded(memory_limit), out_of_memory=False)
            with self._changed:
                self._end(ended, restart=True)
        return ended

    def _give_up(self, link: SliceLink, error: str, catch_up: Callable[[], None] | None) -> None:
        """End a slice whose method is still at work, and may never listen. So the worker must go too."""
        link.receive(Tell(link.order.slice, News(time_limit=0.0)))
        if catch_up:
            catch_up()
        with self._changed:
            self._end(Ended(link.order.slice, link.context.elapsed() if link.context else 0.0, error=error), True)

    def _end(self, ended: Ended | Checked, restart: bool) -> None:
        if self._current and self._current.order.slice == ended.slice:
            if isinstance(ended, Ended):
                self._outbox.append(self._current.progress()._replace(seconds=ended.seconds))
            self._outbox.append(ended)
            self._current = None
            if restart:
                self._ask_for_restart()
            if not self._waiting:
                self._changed.notify_all()

    def _ask_for_restart(self) -> None:
        self._return_waiting()
        self._outbox.append(NeedsRestart())
        self._changed.notify_all()

    def _wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _say(self, message: Message) -> None:
        with self._changed:
            self._outbox.append(message)
            self._changed.notify_all()


def run_slice(link: SliceLink, method: Method, engines: Engines, guard: MemoryGuard | None = None) -> Ended:
    order = link.order
    context = None
    assert isinstance(order, Assign)
    ended = Ended(order.slice, 0.0)
    try:
        context = link.context = method.start(
            order.instance,
            engines,
            time_limit=order.time_limit,
            seed=order.seed,
            link=link,
            start=order.start,
            part=order.part,
            lead=order.lead,
            exchange=link.exchange,
            certify=order.certify,
            warm=order.warm,
            standing=Standing(gap_limit=order.gap_limit),
        )
        with guard or nullcontext():
            method.run(order.instance, context)
    except BaseException as fault:  # a user's method may even call sys.exit
        if not (link.stopped and context and not context.has_plan):
            ended = ended._replace(
                error=explain(fault, method.source),
                traceback=trace(fault),
                out_of_memory=isinstance(fault, MemoryError),
                refuted=isinstance(fault, FalseBound),
                unable=isinstance(fault, LicenceError | NoLkh) and not isinstance(fault, TooLarge),
            )
    seconds = context.elapsed() if context else 0.0
    backend = engines.backend_used if context else "none"
    return ended._replace(seconds=seconds, stopped=link.stopped, backend=backend, notices=tuple(engines.notices))


def _check(order: Check) -> Checked:
    try:
        if order.heading is None:
            return Checked(order.slice, certifying.check(order.instance, order.certificate))
        joints = certifying.check_piece(order.instance, order.heading, order.certificate)
        return Checked(order.slice, order.heading["bound"], joints=joints)
    except Uncertifiable as rejection:
        return Checked(order.slice, rejection=str(rejection))
    except Exception as fault:
        return Checked(order.slice, fault=explain(fault))


def _prepare(method: Method, setup: Setup, say: Callable[[str], None]) -> str | None:
    try:
        method.prepare(setup.customers, say)
        if setup.fleets:
            method.prepare(setup.customers, say, fleet=True)
    except BaseException as error:
        return f"on {socket.gethostname()}: {explain(error, method.source)}"
    return None
