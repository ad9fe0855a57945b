"""A worker as the class of a Ray actor. The libraries are imported only once the actor's start-up has begun."""

import sys

import ray

from cluster.workers import collector


class Actor:
    def __init__(self, working_folder: str) -> None:
        collector.begin_start_up()
        from cluster.workers.worker import Worker

        sys.path.append(working_folder)  # a user's method finds its own modules there, and they shadow nothing
        self._worker = Worker(own_process=True)

    def deliver(self, number: int, commands: bytes) -> None:
        self._worker.deliver(number, commands)

    def collect(self) -> bytes:
        return self._worker.collect()

    def collect_from_node(self) -> tuple[str, bytes]:
        return ray.get_runtime_context().get_node_id(), self._worker.collect()

    def deliver_and_collect(self, number: int, commands: bytes) -> bytes:
        self._worker.deliver(number, commands)
        return self._worker.collect()

    def close(self) -> None:
        self._worker.close()
