"""Letting a local Ray start on a busy machine.

Ray 2.61 gives the head's server 30 s to listen, which `SETTINGS` raises. `ray.init` then waits 30 s for the raylet to
register, counted from the return of `Node.start_ray_processes`. That limit is no setting, so the method is wrapped.
Look at it again when Ray's version changes.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cluster.workers.ray.services import replaced

PATIENCE = 600
"""Seconds, for each step of the start."""
SETTINGS = {"RAY_gcs_server_port_wait_time_s": str(PATIENCE)}
_REQUEST_SECONDS = 5
"""How long one request for the list of nodes may take."""
_PAUSE_SECONDS = 0.02
"""The pause between two such requests."""


@contextmanager
def patient_start() -> Iterator[None]:
    """Surrounds `ray.init`. It imports Ray."""
    from ray._private.node import Node

    start_processes = Node.start_ray_processes

    def start_and_wait(node: Any) -> None:
        start_processes(node)
        _wait_for_raylet(node)

    with replaced(Node, "start_ray_processes", start_and_wait):
        yield


def _wait_for_raylet(node: Any) -> None:
    """A raylet that is slow is waited for, but one that has ended is reported at once."""
    from ray.exceptions import RpcError

    raylet = node.all_processes["raylet"][0].process
    give_up = time.monotonic() + PATIENCE
    while raylet.poll() is None:
        with suppress(RpcError, TimeoutError):  # The head's server may be slow too.
            if node.get_gcs_client().get_all_node_info(timeout=_REQUEST_SECONDS):
                return
        if time.monotonic() > give_up:
            raise TimeoutError(f"its raylet was not ready after {PATIENCE} s")
        time.sleep(_PAUSE_SECONDS)
    raise RuntimeError(f"its raylet ended with code {raylet.returncode}")
