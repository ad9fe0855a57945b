"""Workers as Ray actors. Import this only inside a Ray session."""

import os
import pickle
import re
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cluster.workers.messages import Command, Message, WorkerDied
from cluster.workers.ray import autoscaler
from cluster.workers.ray.actor import Actor
from pdstsp.errors import SolverError

_CAPACITY_SECONDS = 2.0
"""How often the cluster's processors are counted."""
_PROBE_SECONDS = 45.0
"""A dead worker's machine is taken for lost if it runs no task within this time."""
_LEAVING_SECONDS = 0.5
"""How long a released worker has to hand its licence back."""


@dataclass
class _Line:
    actor: Any
    sent: int = 0
    node: str | None = None


class RayPool:
    """Each actor has one call open that collects its messages. Answers land in one queue, so the cost per message does
    not depend on the number of workers.

    A call costs the coordinator more than what it carries. So an actor that has answered is not called again until the
    coordinator replies, or waits for further messages. A request and its grant then take one call, and not two.
    """

    def __init__(self) -> None:
        self._class: Any = ray.remote(Actor).options(
            num_cpus=1, max_concurrency=3, max_restarts=0, enable_task_events=False
        )
        self._probe: Any = ray.remote(num_cpus=0, max_retries=0, max_calls=1)(lambda: True)
        self._here = ray.get_runtime_context().get_node_id()
        self._folder = os.getcwd()
        self._report: Future[str] | None = None
        self._lines: dict[str, _Line] = {}
        self._answered: set[str] = set()
        """The workers that have no call open."""
        self._suspects: dict[str, tuple[str, float]] = {}
        self._answers: SimpleQueue[tuple[str, bool, Any]] = SimpleQueue()
        self._leaving: list[tuple[Any, Any, float]] = []
        self._numbers = count(1)
        self._capacity = self._count()
        self._closed = threading.Event()
        threading.Thread(target=self._keep_counting, name="capacity", daemon=True).start()

    def capacity(self) -> int:
        if self._capacity is None:
            raise SolverError("Ray has stopped on this machine")
        return self._capacity

    def autoscaler_report(self) -> str | None:
        """None until the head has answered. The call after an answer asks afresh."""
        if self._report is None:
            asked = self._report = Future()
            threading.Thread(target=lambda: asked.set_result(autoscaler.report()), daemon=True).start()
        if not self._report.done():
            return None
        text = self._report.result()
        self._report = None
        return text

    def start(self) -> str:
        worker = f"w{next(self._numbers)}"
        actor = self._class.remote(self._folder)
        self._lines[worker] = _Line(actor)
        self._await(worker, False, actor.collect_from_node.remote())
        return worker

    def send(self, worker: str, commands: list[Command]) -> None:
        line = self._lines.get(worker)
        if line is None:
            return
        data = pickle.dumps(commands, protocol=5)
        if worker in self._answered:
            self._answered.remove(worker)
            self._await(worker, False, line.actor.deliver_and_collect.remote(line.sent, data))
        else:
            line.actor.deliver.remote(line.sent, data)
        line.sent += 1

    def receive(self, timeout: float) -> list[tuple[str, Message]]:
        self._listen_again()
        answers = []
        with suppress(Empty):
            answers.append(self._answers.get(timeout=timeout))
            answers += [self._answers.get_nowait() for _ in range(self._answers.qsize())]
        now = time.monotonic()
        while self._leaving and now > self._leaving[0][2]:
            ray.kill(self._leaving.pop(0)[0])
        answers += [(worker, True, None) for worker, (_, due) in self._suspects.items() if now > due]
        return [(worker, message) for worker, probed, value in answers for message in self._read(worker, probed, value)]

    def release(self, worker: str) -> None:
        line = self._lines.pop(worker, None)
        if line and line.node:  # it has a moment to hand its licence back
            self._leaving.append((line.actor, line.actor.close.remote(), time.monotonic() + _LEAVING_SECONDS))
        elif line:
            ray.kill(line.actor)

    def kill(self, worker: str, cause: str) -> None:
        if worker not in self._lines:
            return
        line = self._lines.pop(worker)
        ray.kill(line.actor)
        node = line.node
        self._suspects[worker] = cause, time.monotonic() + _PROBE_SECONDS
        if node in (None, self._here):
            self._answers.put((worker, True, True))
        else:  # a dead worker on a machine that can still run a task died of its method
            pinned = NodeAffinitySchedulingStrategy(node, soft=False)
            self._await(worker, True, self._probe.options(scheduling_strategy=pinned).remote())

    def close(self) -> None:
        self._closed.set()
        for worker in list(self._lines):
            self.release(worker)
        if calls := [call for _, call, _ in self._leaving]:
            ray.wait(calls, num_returns=len(calls), timeout=_LEAVING_SECONDS)
        while self._leaving:
            ray.kill(self._leaving.pop()[0])

    def _count(self) -> int | None:
        """The cluster's processors; None once the driver's own node is dead, for then no worker can be started."""
        nodes = {node["NodeID"]: node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]}
        return sum(map(int, nodes.values())) if self._here in nodes else None

    def _keep_counting(self) -> None:
        """In a thread, because a busy head must not keep the coordinator from saving."""
        while not self._closed.wait(_CAPACITY_SECONDS):
            with suppress(ray.exceptions.RayError):
                self._capacity = self._count()

    def _read(self, worker: str, probed: bool, value: Any) -> list[Message]:
        if probed:
            suspect = self._suspects.pop(worker, None)
            return [WorkerDied(suspect[0], machine_lost=value is not True)] if suspect else []
        if worker not in self._lines:
            return []
        if isinstance(value, BaseException):
            self.kill(worker, _cause(value))
            return []
        line = self._lines[worker]
        if line.node is None:  # only its first answer names its node
            line.node, value = value
        self._answered.add(worker)
        return pickle.loads(value)

    def _listen_again(self) -> None:
        while self._answered:
            worker = self._answered.pop()
            if line := self._lines.get(worker):
                self._await(worker, False, line.actor.collect.remote())

    def _await(self, worker: str, probed: bool, call: Any) -> None:
        def land(future: Any) -> None:
            self._answers.put((worker, probed, future.exception() or future.result()))

        call.future().add_done_callback(land)


def _cause(error: BaseException) -> str:
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    if isinstance(error, ray.exceptions.OutOfMemoryError) or "running low on memory" in text:
        return "the worker ran out of memory"
    if "Traceback" in text or "creation task" in text:
        return f"the worker could not start: {text.strip().splitlines()[-1]}"
    return "the worker died (it crashed in native code, was killed, or ran out of memory)"
