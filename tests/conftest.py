"""What all tests share. No test may download anything."""

import os
import runpy
from functools import cache
from pathlib import Path

import pytest
import typer.main

from pdstsp.benchmarks import archives

# With PDSTSP_DATA set, a missing archive is an error at once, here and in every process that a test starts.
os.environ["PDSTSP_DATA"] = os.path.abspath(os.environ.get("PDSTSP_DATA") or archives.cache_folder())
# By default Ray's workers give way to every other process, so the tests that run beside them would starve them.
os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112  Ray spells it so.

STARTUP = Path(__file__).parent / "support/startup"
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(STARTUP)]))
runpy.run_path(str(STARTUP / "sitecustomize.py"))  # This process gains from it too.

LONGEST_FILES = {"test_docs.py", "test_many_nodes.py", "test_campaigns.py", "test_soundness.py"}
"""Each of these takes a minute or more."""


def pytest_collection_modifyitems(items):
    """Each file goes to the next process that is free. The long ones go first, so that all processes end together."""
    with_slow_tests = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path.name not in LONGEST_FILES, item.path not in with_slow_tests))


@pytest.fixture(autouse=True, scope="session")
def quick_commands():
    """Spare this process two things that take much of a short command, and that no test can tell: building the same
    parser again, and waiting for the disk, which only a loss of power would show."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", cache(typer.main.get_command))
        patch.setattr(os, "fsync", lambda _: None)
        yield


@pytest.fixture(scope="session")
def published():
    """Skips a test that needs the published instances when their archives are not on this machine."""
    for archive in archives.archives():
        if archives.find(archive) is None:
            pytest.skip(
                f"{archive.file} is not on this machine: run `pdstsp-cluster datasets fetch` or set PDSTSP_DATA"
            )
