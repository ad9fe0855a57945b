"""A local Ray whose own processes are slow, or die, while it starts."""

import os
import subprocess
import sys

import pytest
from support.namespaces import LOOPBACK_ONLY, needs_namespaces

pytestmark = [pytest.mark.slow, needs_namespaces]

DRIVER = """
import sys, threading, time, types
import psutil
from cluster.workers.ray import patience
from cluster.workers.ray.session import ray_session
from pdstsp.errors import SolverError

wait_for_raylet = patience._wait_for_raylet

def harm_then_wait(node):
    raylet = psutil.Process(node.all_processes["raylet"][0].process.pid)
    if sys.argv[1] == "kill":
        raylet.kill()
        return wait_for_raylet(node)

    # The raylet stands still for what Ray takes to be 200 s.
    hurried = types.SimpleNamespace(monotonic=lambda: 100 * time.monotonic(), time=time.time, sleep=time.sleep)
    sys.modules["ray._private.node"].time = hurried
    raylet.suspend()
    threading.Timer(2, raylet.resume).start()
    wait_for_raylet(node)

patience._wait_for_raylet = harm_then_wait
try:
    with ray_session(None, 1):
        import ray

        print(ray.get(ray.remote(lambda: "answered").remote(), timeout=200))
except SolverError as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("harm", "outcome"), [("stop", "answered"), ("kill", "Ray did not start: its raylet ended with code -9")]
)
def test_a_slow_start_is_waited_for_and_a_failed_one_is_not(harm, outcome):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    plain["RAY_raylet_start_wait_time_s"] = "1"  # Each of Ray's own looks for the raylet would block for 30 s.
    command = [*LOOPBACK_ONLY, sys.executable, "-c", DRIVER, harm]
    done = subprocess.run(command, env=plain, capture_output=True, text=True, timeout=300)
    assert done.stdout.strip() == outcome, done.stderr
