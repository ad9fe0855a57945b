"""Workers that replay a recorded tree on a virtual clock, for the benchmark step `simulation`."""

import heapq
import pickle
import sys
import threading
import time
from collections import Counter
from itertools import count
from queue import SimpleQueue

from cluster.workers.link import SliceLink
from cluster.workers.messages import Assign, Ended, Placed, Ready, Setup
from cluster.workers.worker import HEARTBEAT_SECONDS, REPORT_SECONDS
from pdstsp.context import SliceContext
from pdstsp.frontier import ROOT
from pdstsp.proof.tree_worker import TreeWorker
from pdstsp.solvers.engines import Engines


class VirtualPool:
    """The coordinator's pool, and its clock. It makes the calls that `RayPool` would, and charges for each."""

    def __init__(self, tree, costs, workers):
        self.tree = tree
        self.costs = costs
        self.spent = Counter()
        self.counts = Counter()
        self.now = time.monotonic()
        """The time of the workers' latest event. The coordinator's clock may be ahead of it."""
        self.began = None
        """When the first slice was assigned."""
        self.ended = None
        self.all_busy_at = None
        self._capacity = workers
        self._clock = self.now
        self._workers = {}
        self._answered = {}
        """The workers that have no call open, as an ordered set."""
        self._events = []
        self._arrived = []
        self._numbers = count()
        self._resumed = time.process_time()

    def monotonic(self):
        return self._clock + time.process_time() - self._resumed

    def capacity(self):
        return self._capacity

    def start(self):
        name = f"w{next(self._numbers)}"
        self._workers[name] = VirtualWorker(self, name)
        self._answered[name] = None
        return name

    def send(self, worker, commands):
        if self.began is None and any(isinstance(command, Assign) for command in commands):
            self.began = self.monotonic()
            self.spent.clear()
            self.counts.clear()
        self._call(worker, commands)

    def receive(self, timeout):
        for worker in list(self._answered):
            self._call(worker, [])
        self._charge(time.process_time() - self._resumed)
        due = self._clock + timeout
        while self._events and self._events[0][0] <= (self._clock if self._arrived else due):
            self.now, _, action, arguments = heapq.heappop(self._events)
            self._clock = max(self._clock, self.now)
            action(*arguments)
        arrived = [(worker, data) for worker, data in self._arrived if worker in self._workers]
        if not self._arrived:
            self._clock = due
        self._arrived = []
        self._answered = dict.fromkeys(worker for worker, _ in arrived)
        self._resumed = time.process_time()
        return [(worker, message) for worker, data in arrived for message in pickle.loads(data)]

    def release(self, worker):
        del self._workers[worker]
        self._answered.pop(worker, None)

    def kill(self, worker, cause):
        sys.exit(f"the simulation went wrong: {cause}")

    def close(self):
        self.ended = self.monotonic()

    def at(self, moment, action, *arguments):
        heapq.heappush(self._events, (moment, next(self._numbers), action, arguments))

    def post(self, worker, messages):
        answer = worker, pickle.dumps(messages)
        self.at(self.now + self.costs.round_trip / 2, lambda: self._arrived.append(answer))

    def _call(self, worker, commands):
        collects = worker in self._answered
        self._answered.pop(worker, None)
        self._charge(self.costs.per_call)
        self.counts["calls"] += 1
        data = pickle.dumps(commands, protocol=5)
        self.at(self.monotonic() + self.costs.round_trip / 2, self._workers[worker].deliver, data, collects)

    def _charge(self, seconds):
        self._clock += seconds
        self.spent["coordinator"] += seconds


class VirtualWorker:
    """It reports when a `Worker` would. Its slice has a thread, which runs only while the pool waits for it."""

    def __init__(self, pool, name):
        self.pool = pool
        self._name = name
        self._link = None
        self._outbox = []
        self._has_open_call = False
        self._is_waiting = False
        self._calls_to_pay = 0
        self._began = 0.0
        self._reported = 0.0
        self._to_slice = SimpleQueue()
        self._from_slice = SimpleQueue()

    def deliver(self, data, collects):
        self._has_open_call |= collects
        self._calls_to_pay += 1
        for command in pickle.loads(data):
            if isinstance(command, Setup):
                self._outbox += [Placed("virtual"), Ready("virtual", "virtual", {})]
            elif isinstance(command, Assign):
                self._begin(command)
            elif self._link and self._link.order.slice == command.slice:
                self._link.receive(command)
        if self._is_waiting:
            self._resume()
        self._report_if_due()

    def elapsed(self):
        return self.pool.now - self._began

    def spend(self, what, seconds):
        """Called by the slice, which goes on when this time has passed, and that of the calls that have come."""
        for_calls = self._calls_to_pay * self.pool.costs.workers_per_call
        self._calls_to_pay = 0
        self.pool.spent["calls"] += for_calls
        self.pool.spent[what] += seconds
        self.pool.counts[what] += 1
        self.pool.at(self.pool.now + for_calls + seconds, self._resume)
        self._pause()

    def _begin(self, order):
        self._link = SliceLink(order)
        self._began = self.pool.now
        self._reported = self.pool.now
        self._is_waiting = True
        threading.Thread(target=self._run_slice, args=(self._link,), daemon=True).start()
        self._tick(self._link)

    def _run_slice(self, link):
        self._to_slice.get()
        try:
            context = VirtualContext(link, self.elapsed)
            context.offer(self.pool.tree.plan)
            self.spend("set-up", self.pool.costs.set_up)
            replayer = Replayer(context, self)
            while not context.should_stop():
                if not replayer.work() and not context.should_stop():
                    self._is_waiting = True
                    self._pause()
            self._outbox += [self._progress(), Ended(link.order.slice, self.elapsed(), link.stopped)]
            self._link = None
        except Exception as error:
            self._from_slice.put(error)
        else:
            self._from_slice.put(None)

    def _pause(self):
        self._from_slice.put(None)
        self._to_slice.get()

    def _resume(self):
        self._is_waiting = False
        self._to_slice.put(None)
        if error := self._from_slice.get():
            raise error
        if self._link is None or self._link.asks:
            self._report_if_due()

    def _tick(self, link):
        if link is self._link:
            self._report_if_due()
            self.pool.at(self.pool.now + REPORT_SECONDS / 2, self._tick, link)

    def _report_if_due(self):
        link = self._link
        if not self._has_open_call:
            return
        if link:
            patience = REPORT_SECONDS if link.has_news else HEARTBEAT_SECONDS
            if link.asks or self.pool.now - self._reported >= patience:
                self._outbox.append(self._progress())
        if self._outbox:
            self.pool.post(self._name, self._outbox)
            self._outbox = []
            self._has_open_call = False
            self._reported = self.pool.now

    def _progress(self):
        return self._link.progress()._replace(seconds=self.elapsed())


class VirtualContext(SliceContext):
    def __init__(self, link, elapsed):
        self.elapsed = elapsed
        order = link.order
        settings = {"time_limit": order.time_limit, "seed": 1, "start": order.start, "lead": False}
        super().__init__(order.instance, Engines("scip"), link=link, exchange=link.exchange, **settings)


class Replayer(TreeWorker):
    """A node takes its recorded time, and a cold start besides if another worker has expanded its parent."""

    def __init__(self, context, worker):
        super().__init__(context)
        self._worker = worker
        self._warm = {ROOT}

    def _expand(self, subproblem):
        pool = self._worker.pool
        tree = pool.tree
        if not self.has_worked:
            pool.all_busy_at = pool.now
        if subproblem.id not in self._warm:
            self._worker.spend("cold starts", max(0.0, pool.costs.cold_node, pool.costs.cold_subtree))
        self._worker.spend("nodes", tree.seconds[subproblem.id])
        expansion = tree.expansions[subproblem.id]
        self._warm.update(child.id for child in expansion.children)
        return expansion

    def _set_shared(self, shared):
        """Its cost is part of a helper's set-up."""
