"""A real Ray cluster on one Linux machine: each host has its own network, processes, name and mounts.

All of it lives inside namespaces with no route out, and ends with the script that made it.
"""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

import psutil
from platformdirs import user_cache_path

HEAD = "10.77.0.1"
ADDRESS = f"{HEAD}:6379"
_FOLDER = "PDSTSP_HOSTS_FOLDER"
_OWN_PROCESSES = ["--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
_RAY_START = [sys.executable, "-m", "ray.scripts.scripts", "start", "--block", "--object-store-memory=100000000"]


def enter_sealed_network(with_data: bool = False) -> Path:
    """Start this script again inside new namespaces. Only that copy returns, with a scratch folder.
    It is told where the published instances are only `with_data`."""
    if _FOLDER in os.environ:
        return Path(os.environ[_FOLDER])
    if missing := [tool for tool in ("unshare", "nsenter", "ip", "nft") if not shutil.which(tool)]:
        sys.exit(f"error: this needs Linux with {', '.join(missing)}")
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    with tempfile.TemporaryDirectory(prefix="hosts", dir="/tmp") as folder:
        Path(folder, "env").symlink_to(sys.prefix)  # `ray start` fails if the path to Python has a space
        python = Path(folder, "env", os.path.relpath(sys.executable, sys.prefix))
        command = ["unshare", *as_root, "--net", *_OWN_PROCESSES, python, *sys.argv]
        with subprocess.Popen(command, env=_environment(folder, with_data)) as inner:
            try:
                sys.exit(inner.wait())
            finally:
                inner.kill()


def _environment(folder: str, with_data: bool) -> dict[str, str]:
    Path(folder, "ray_bootstrap_config.yaml").write_text("{}")  # with this in HOME, Ray asks no metadata address
    dropped = ("RAY_",) if with_data else ("RAY_", "PDSTSP_DATA")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    return kept | {
        _FOLDER: folder,
        "HOME": folder,
        "XDG_CACHE_HOME": str(user_cache_path()),
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONUNBUFFERED": "1",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_enable_worker_prestart": "0",
        "RAY_health_check_period_ms": "1000",  # notice a lost node in about ten seconds, not a minute
        "RAY_health_check_timeout_ms": "3000",
        "RAY_health_check_failure_threshold": "3",
        "AWS_EC2_METADATA_DISABLED": "true",
    }


def wait_for(what: str, condition: Callable[[], object], seconds: float = 180) -> None:
    give_up = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > give_up:
            raise TimeoutError(f"still waiting for {what} after {seconds:g} s")
        time.sleep(0.2)


def kill_all(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def kill_command(started: subprocess.Popen) -> None:
    """Kill what `Host.start` has started. The process that it returned only waits for that."""
    kill_all(psutil.Process(started.pid).children())
    started.wait()


def is_worker(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return "Actor" in "".join(process.cmdline()[:1])
    return False


def _ip(arguments: str) -> None:
    subprocess.run(["ip", *arguments.split()], check=True)


class Host:
    """Its first process only holds the namespaces: killing that is like pulling the plug."""

    def __init__(self, name: str, address: str, link: str, folder: Path, hidden: list[Path]) -> None:
        self.name = name
        self.address = address
        self._link = link
        self._log = folder / f"{name}.log"
        self._log.write_text("")
        idle = "echo; while :; do sleep 1000; done"
        command = ["unshare", "--net", "--uts", *_OWN_PROCESSES, "bash", "-c", idle]
        self._holder = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self._holder.stdout.readline()
        (self._first,) = psutil.Process(self._holder.pid).children()
        self._started: list[subprocess.Popen] = []
        _ip(f"link add {link} type veth peer name eth0 netns {self._first.pid}")
        _ip(f"link set {link} master switch up")
        self.check("hostname", name)
        for arguments in ("link set lo up", f"addr add {address}/24 dev eth0", "link set eth0 up"):
            self.check("ip", *arguments.split())
        for path in hidden:
            self.check("mount", "-t", "tmpfs", "none", path)

    def check(self, *command: str | Path) -> str:
        """Run a command here, and return what it printed."""
        done = subprocess.run(self._here(command), capture_output=True, text=True, timeout=300)
        if done.returncode:
            raise RuntimeError(f"{self.name}: {command} ended with {done.returncode}\n{done.stdout}{done.stderr}")
        return done.stdout

    def start(self, *command: str | Path) -> subprocess.Popen:
        with self._log.open("ab") as log:
            self._started.append(subprocess.Popen(self._here(command), stdout=log, stderr=log))
        return self._started[-1]

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def processes(self) -> list[psutil.Process]:
        """All that `start` has led to, and that still run."""
        found = []
        for started in self._started:
            with suppress(psutil.Error):
                if started.poll() is None:
                    found += psutil.Process(started.pid).children(recursive=True)
        return found

    def workers(self) -> list[psutil.Process]:
        return list(filter(is_worker, self.processes()))

    def cut_off(self) -> None:
        """Its processes go on, but every packet to or from it is dropped."""
        self.check(
            "nft",
            "add table inet cut;"
            "add chain inet cut incoming { type filter hook input priority 0; };"
            "add chain inet cut outgoing { type filter hook output priority 0; };"
            "add rule inet cut incoming iifname eth0 drop; add rule inet cut outgoing oifname eth0 drop",
        )

    def kill(self) -> None:
        self._first.kill()
        for process in (*self._started, self._holder):
            process.wait()
        subprocess.run(["ip", "link", "delete", self._link], stderr=subprocess.DEVNULL)  # it may be gone already

    def _here(self, command: tuple[str | Path, ...]) -> list[str | Path]:
        return ["nsenter", f"--target={self._first.pid}", "--net", "--uts", "--mount", "--pid", *command]


class Cluster:
    """The head solves nothing. It alone can see `files`, the place for instances and results."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._numbers = count(2)
        self.files = folder / "files"
        self._ray = folder / "ray"
        self.files.mkdir()
        self._ray.mkdir()
        _ip("link add switch type bridge")
        _ip("link set switch up")

    def start_head(self, dashboard: bool = False) -> Host:
        head = Host("head", HEAD, f"link{next(self._numbers)}", self._folder, [self._ray])
        head.start(
            *(*_RAY_START, "--head", "--port=6379", f"--node-ip-address={HEAD}", "--num-cpus=0"),
            *(f"--temp-dir={self._ray}", f"--include-dashboard={dashboard}"),
        )
        wait_for("the head to start", lambda: "Ray runtime started" in head.log())
        return head

    def add_host(self) -> Host:
        number = next(self._numbers)
        return Host(
            f"node{number}", f"10.77.0.{2 + number % 250}", f"link{number}", self._folder, [self._ray, self.files]
        )

    def add_node(self) -> Host:
        node = self.add_host()
        node.start(*_RAY_START, f"--address={ADDRESS}", f"--node-ip-address={node.address}", "--num-cpus=1")
        return node
