"""What passes between a slice's method and the threads that talk to the coordinator."""

import threading
from collections import deque
from collections.abc import Callable

from cluster.workers.exchange import RemoteExchange
from cluster.workers.messages import Assign, Granted, Progress, Tell
from cluster.workers.transcript import Transcript
from pdstsp.context import News, SliceContext
from pdstsp.solution import Plan
from pdstsp.solvers.licence import scrub


class SliceLink:
    """The `Link` of one slice: it holds the latest of what goes out and of what comes in."""

    def __init__(self, order: Assign, wake: Callable[[], None] = lambda: None) -> None:
        """`wake` is called when there is something that cannot wait."""
        self.order = order
        self.exchange = RemoteExchange(order.granted, wake) if order.proves else None
        self.context: SliceContext | None = None
        self.stopped = False
        self._printed = Transcript()
        self._lock = threading.Lock()
        self._inbox: deque[News] = deque()
        self._plan: Plan | None = None
        self._found_at = self._lower_bound = 0.0

    def improved(self, plan: Plan, makespan: float, seconds: float) -> None:
        with self._lock:
            self._plan, self._found_at = plan, seconds

    def bounded(self, lower_bound: float, seconds: float) -> None:
        with self._lock:
            self._lower_bound = lower_bound

    def printed(self, text: str) -> None:
        with self._lock:
            self._printed.add(text)

    def poll(self) -> News | None:
        if not self._inbox:
            return None
        plan, lower_bound, time_limit, elites = None, 0.0, None, list[Plan]()
        while self._inbox:
            news = self._inbox.popleft()
            plan, lower_bound = news.plan or plan, max(lower_bound, news.lower_bound)
            elites += news.elites
            time_limit = time_limit if news.time_limit is None else news.time_limit
        self.stopped |= time_limit == 0
        return News(plan, lower_bound, 0.0 if self.stopped else time_limit, tuple(elites))

    def receive(self, command: Tell | Granted) -> None:
        if isinstance(command, Tell):
            self._inbox.append(command.news)
        elif self.exchange:
            self.exchange.answer(command)

    @property
    def asks(self) -> bool:
        return self.exchange is not None and self.exchange.asks

    @property
    def has_news(self) -> bool:
        """Expansions are none: they go with the next request or heartbeat, which spares the coordinator a call."""
        return self._plan is not None or self._lower_bound > 0 or bool(self.context and self.context.elites_out)

    def progress(self) -> Progress:
        """What is new since the last call."""
        with self._lock:  # so no expansion overtakes its plan, and no bound its expansion
            report = Progress(self.order.slice, 0.0, self._plan, self._found_at, self._lower_bound)
            if self.exchange:
                expansions, asks = self.exchange.drain()
                report = report._replace(expansions=expansions, asks=asks)
            self._plan, self._lower_bound = None, 0.0
            printed, self._printed = str(self._printed), Transcript()
        report = report._replace(printed=printed and scrub(printed))
        if self.context is None:
            return report
        engines, elites = self.context.engines, self.context.elites_out
        return report._replace(
            seconds=engines.clock.elapsed(),
            backend=engines.backend_used,
            licence=engines.licence_used,
            lkh=engines.lkh_used,
            notes=tuple(map(scrub, engines.notes)),
            waited=engines.clock.waited(),
            elites=tuple(elites.popleft() for _ in range(len(elites))),
        )
