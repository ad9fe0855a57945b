"""Which machine and which software produced a result."""

import json
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

_PACKAGES = ("pdstsp-cluster", "elkai", "gurobipy", "highspy", "lkh", "numba", "numpy", "pyarrow", "pyscipopt", "ray")


def processor() -> str:
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def versions() -> dict[str, str]:
    return dict(_versions())


@cache
def _versions() -> dict[str, str]:
    """Looking them up reads a file of each package."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def commit() -> str | None:
    """The commit of this checkout, with `-dirty` if it has changes, or the one that pip installed from."""
    root = Path(__file__).resolve().parents[2]
    if (root / ".git").exists():
        command = ["git", "--no-optional-locks", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with suppress(OSError, subprocess.SubprocessError):
            return subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=5).stdout.strip() or None
    with suppress(metadata.PackageNotFoundError, KeyError, ValueError):
        origin = metadata.distribution("pdstsp-cluster").read_text("direct_url.json")
        return json.loads(origin or "{}")["vcs_info"]["commit_id"]
    return None
