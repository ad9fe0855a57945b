import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from support.namespaces import LOOPBACK_ONLY, needs_namespaces

from cluster.workers import cpus
from cluster.workers.ray.session import ray_session
from pdstsp.errors import InputError

DRIVER = """
import json, os, signal, subprocess, sys
import psutil
from cluster.workers.ray.session import ray_session

def handler(*_): pass
signal.signal(signal.SIGTERM, handler)
with ray_session(None, None):
    import ray

    @ray.remote(num_cpus=1)
    class Actor:
        def facts(self):
            subprocess.Popen(["sleep", "600"], start_new_session=True)  # as an LKH binary might linger
            names = {"worker_home": "HOME", "folder": "PDSTSP_RAY_FOLDER", "threads": "NUMBA_NUM_THREADS"}
            return {fact: os.environ[name] for fact, name in names.items()}

    actor = Actor.remote()
    facts = ray.get(actor.facts.remote(), timeout=120)
    facts |= {"home": os.environ["HOME"], "cpus": ray.cluster_resources()["CPU"], "pid": os.getpid()}
    facts |= {"handler_kept": signal.getsignal(signal.SIGTERM) is handler}
    facts["token_mode"] = ray._raylet.get_authentication_mode() == ray._raylet.AuthenticationMode.TOKEN
    facts["listening"] = [c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN"]
    print(json.dumps(facts), flush=True)
    sys.stdin.read()
"""


def start_driver(home, *prefix, python=sys.executable):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    command = [*LOOPBACK_ONLY, *prefix, python, "-c", DRIVER]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=plain | {"HOME": str(home)})


def survivors(processes, seconds):
    give_up = time.monotonic() + seconds
    while True:
        alive = [process for process in processes if is_alive(process)]
        if not alive or time.monotonic() > give_up:
            return alive
        time.sleep(0.1)


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
@needs_namespaces
@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_a_local_session_speaks_only_to_loopback_and_leaves_nothing(tmp_path):
    trace, home = tmp_path / "trace", tmp_path / "home"
    home.mkdir()
    strace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,bind,sendto,sendmmsg", "-s", "0", "-o", trace]
    with start_driver(home, *strace) as driver:
        facts = json.loads(driver.stdout.readline())
        processes = psutil.Process(facts["pid"]).children(recursive=True)
        in_python = [process for process in processes if process.exe() == os.path.realpath(sys.executable)]
    assert driver.returncode == 0
    assert len(in_python) == 2  # the janitor and the actor, but no service of Ray's
    assert facts["home"] == facts["worker_home"] == str(home)
    assert facts["handler_kept"] and facts["token_mode"] and facts["threads"] == "1"
    assert len(processes) > 5 and not survivors(processes, 0)
    assert not Path(facts["folder"]).exists() and not any(home.iterdir())

    loopback = {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    outgoing = [line for line in trace.read_text().splitlines() if " bind(" not in line]
    contacted = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', "\n".join(outgoing)))
    assert contacted and contacted <= loopback
    assert facts["listening"] and set(facts["listening"]) <= loopback


@pytest.mark.slow
@needs_namespaces
def test_from_an_awkward_path_affinity_is_honoured_and_kill_9_leaves_nothing(tmp_path):
    (tmp_path / "Zoë's env (2)").symlink_to(sys.prefix)
    python = tmp_path / "Zoë's env (2)" / Path(sys.executable).relative_to(sys.prefix)
    with start_driver(tmp_path, "taskset", "--cpu-list", str(min(os.sched_getaffinity(0))), python=python) as driver:
        facts = json.loads(driver.stdout.readline())
        processes = psutil.Process(driver.pid).children(recursive=True)
        driver.kill()
    assert facts["cpus"] == 1
    assert len(processes) > 5 and not survivors(processes, 30)
    assert not Path(facts["folder"]).exists()


@pytest.mark.parametrize("address", ["head", "127.0.0.1:x", "http://127.0.0.1:8265", "ray://127.0.0.1:10001", ""])
def test_an_address_of_the_wrong_kind(address):
    with pytest.raises(InputError, match="give auto or the head's HOST:PORT"), ray_session(address, None):
        pass


def test_an_address_where_nobody_listens():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Ray cluster answers there"):
            ray_session(f"127.0.0.1:{closed.getsockname()[1]}", None).__enter__()


def test_a_job_does_not_start_a_second_ray_on_the_head(monkeypatch):
    monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")
    with pytest.raises(InputError, match="add --address auto"), ray_session(None, None):
        pass


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "50000 100000", "cpu.max": "400000 100000"}, [0.5, 4]),
        ("0::/elsewhere", {"cpu.max": "250000 100000"}, [2.5]),
        ("3:cpu,cpuacct:/a", {"cpu/a/cpu.cfs_quota_us": "300000", "cpu/a/cpu.cfs_period_us": "100000"}, [3]),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_quotas_of_both_kinds_of_control_group(tmp_path, membership, files, expected):
    for name, text in (files | {"membership": f"9:memory:/m\n{membership}\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpus.cpu_quotas(tmp_path / "membership", tmp_path) == expected


def test_half_a_processor_is_one_worker(monkeypatch):
    monkeypatch.setattr(cpus, "cpu_quotas", lambda: [0.5])
    assert cpus.usable_cpus() == 1
