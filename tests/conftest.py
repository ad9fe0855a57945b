"""What all tests share. No test may download anything."""

import os

import pytest

from pdstsp.benchmarks import archives

# With PDSTSP_DATA set, a missing archive is an error at once, here and in every process that a test starts.
os.environ["PDSTSP_DATA"] = os.path.abspath(os.environ.get("PDSTSP_DATA") or archives.cache_folder())


@pytest.fixture(scope="session")
def published():
    """Skips a test that needs the published instances when their archives are not on this machine."""
    for archive in archives.archives():
        if archives.find(archive) is None:
            pytest.skip(
                f"{archive.file} is not on this machine: run `pdstsp-cluster datasets fetch` or set PDSTSP_DATA"
            )
