"""Starting a private Ray on loopback, or joining a cluster. Ray reads its settings when it is first imported."""

import logging
import os
import secrets
import signal
import site
import socket
import subprocess
import sys
import tempfile
import textwrap
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from cluster.workers.cpus import usable_cpus
from cluster.workers.ray import janitor, patience, services
from pdstsp.errors import InputError, SolverError

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_DIRECT_CALLS = dict.fromkeys(("RAY_max_direct_call_object_size", "RAY_task_rpc_inlined_bytes_limit"), str(32 << 20))
"""A piece of a certificate then goes straight to its worker. In Ray's object store it would swell both nodes."""
_LOCAL = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name, this binds Ray to loopback on Linux too
    "RAY_AUTH_MODE": "token",
}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_OBJECT_STORE_BYTES = 2 << 30
"""The cap on a local Ray's object store, which would otherwise take 30% of the memory."""
_LONGEST_TEMP_FOLDER = 20  # Ray's socket paths lie far below it, and may have 103 bytes in all
_CONNECT_SECONDS = 5
"""How long a cluster's head has to accept a connection."""


@contextmanager
def ray_session(address: str | None, workers: int | None) -> Iterator[None]:
    """Ray is connected inside. Without an address it has `workers` processors, by default all that are usable."""
    with ExitStack() as stack:
        stack.enter_context(_environment(_QUIET | _DIRECT_CALLS))
        if address is None:
            _start(stack, workers or usable_cpus())
        else:
            _join(stack, address)
        yield


def _start(stack: ExitStack, cpus: int) -> None:
    if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ:
        raise InputError("this is a Ray job: add --address auto, so that it uses the cluster")
    folder = stack.enter_context(_private_folder())
    stack.enter_context(_environment(_LOCAL | services.SETTINGS | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}))
    stack.enter_context(_environment({name: os.getenv(name, value) for name, value in patience.SETTINGS.items()}))
    # Ray's head asks cloud metadata addresses where it runs, unless it finds this file in its HOME.
    Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
    for_workers = _ONE_THREAD | {"HOME": os.path.expanduser("~")}
    for_ray = {"HOME": folder, "PYTHONUSERBASE": site.getuserbase(), janitor.MARK: folder}
    for_ray["SPT_NOENV"] = "1"  # or a worker's process title overwrites the mark
    options = {"address": "local", "num_cpus": cpus, "num_gpus": 0, "include_dashboard": False, "_temp_dir": folder}
    with _environment(for_ray):
        try:
            stack.enter_context(services.only_needed_services(for_workers))
            with patience.patient_start():
                _connect(stack, object_store_memory=_object_store_bytes(), **options)
        except Exception as error:
            raise SolverError(f"Ray did not start: {_one_line(error)}") from None


def _join(stack: ExitStack, address: str) -> None:
    if address != "auto":
        _check_reachable(address)
    _check_on_a_node(address)
    from ray.exceptions import AuthenticationError

    try:
        _connect(stack, address=address)
    except AuthenticationError:
        raise InputError(
            f"--address {address}: the cluster's token is missing or wrong; put it in ~/.ray/auth_token, "
            "or set RAY_AUTH_MODE=disabled if the cluster has none"
        ) from None
    except (ConnectionError, RuntimeError, ValueError) as error:
        raise InputError(f"--address {address}: {_one_line(error) or 'cannot join that cluster'}") from None


def _one_line(error: Exception) -> str:
    return textwrap.shorten(str(error), 400)


def _check_reachable(address: str) -> None:
    """Ray itself would keep trying for many minutes."""
    try:
        parts = urlsplit(f"//{address}")
        if "://" in address or not parts.hostname or not parts.port:
            raise ValueError
    except ValueError:
        raise InputError(
            f"--address {address}: give auto or the head's HOST:PORT, on a machine of the cluster; "
            "from elsewhere, use `ray job submit`"
        ) from None
    try:
        socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS).close()
    except OSError as error:
        raise InputError(f"--address {address}: no Ray cluster answers there ({error.strerror or error})") from None


def _check_on_a_node(address: str) -> None:
    """Ray itself would wait for one to appear."""
    if not any(process.info["name"] == "raylet" for process in psutil.process_iter(["name"])):
        raise InputError(
            f"--address {address}: no Ray node runs on this machine; run this on the cluster's head, "
            "or send it there with `ray job submit`"
        )


def _connect(stack: ExitStack, **options: Any) -> None:
    import ray

    stack.callback(ray.shutdown)
    with _own_sigterm_handler():
        ray.init(logging_level=logging.ERROR, log_to_driver=False, job_config=_job_config(), **options)


def _job_config() -> Any:
    """Ray puts the working folder first on each worker's import path, where a user's cluster.py or numpy.py would
    take the place of ours. This leaves a folder there only if it comes as early in this process."""
    from ray.job_config import JobConfig

    library = os.path.dirname(os.__file__)
    early = {os.path.realpath(folder) for folder in takewhile(lambda folder: folder != library, sys.path)}

    class Config(JobConfig):
        def _serialize(self) -> Any:
            self._py_driver_sys_path = [path for path in self._py_driver_sys_path if os.path.realpath(path) in early]
            return super()._serialize()

    return Config()


def _object_store_bytes() -> int:
    """Room for the largest instances, but not Ray's default of 30% of all memory."""
    from ray._common.utils import get_system_memory

    return int(min(_OBJECT_STORE_BYTES, get_system_memory() // 5))


@contextmanager
def _own_sigterm_handler() -> Iterator[None]:
    """Ray installs a handler that exits at once, which would skip the caller's saving."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    except SystemExit:
        raise KeyboardInterrupt from None
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def _private_folder() -> Iterator[str]:
    """A folder that goes, with all of Ray's processes, when this block or this process ends."""
    short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMP_FOLDER
    folder = tempfile.mkdtemp(prefix="pds", dir=None if short else "/tmp")
    command = [sys.executable, "-P", janitor.__file__, folder]
    silent = subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=silent, stderr=silent, start_new_session=True
    ) as process:
        try:
            yield folder
        finally:
            process.communicate()


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
