"""The real command `run`, in this process, with some other pool of workers in the place of Ray."""

import sys
from contextlib import nullcontext
from types import SimpleNamespace
from unittest.mock import patch

from cluster import cli

_POOL_MODULE = "cluster.workers.ray.pool"


def run_on_pool(pool, arguments, session=lambda *_: nullcontext()):
    """Returns the exit code. `session` stands in for `ray_session`."""
    sys.modules[_POOL_MODULE] = SimpleNamespace(RayPool=lambda: pool)
    try:
        with patch("cluster.execution.campaigns.ray_session", session):
            cli.main(["run", "--backend=scip", *arguments])
    except SystemExit as ending:
        if isinstance(ending.code, str):  # the pool has given up
            raise
        return ending.code
    finally:
        del sys.modules[_POOL_MODULE]
    return 0
