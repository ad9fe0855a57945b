"""Running a command where there is no network but loopback."""

import os
import shutil
import subprocess

import pytest

_AS_ROOT = [] if os.geteuid() == 0 else ["--map-root-user"]
LOOPBACK_ONLY = ["unshare", *_AS_ROOT, "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]

needs_namespaces = pytest.mark.skipif(
    not shutil.which("unshare") or subprocess.run([*LOOPBACK_ONLY, "true"], capture_output=True).returncode != 0,
    reason="needs Linux network namespaces and iproute2",
)
