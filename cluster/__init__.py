"""Campaigns: many runs on Ray, stored as Parquet.

The names in `__all__` and the `pdstsp-cluster` command are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cluster.library import results, run, suite

__all__ = ["results", "run", "suite"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line answers --help without loading pyarrow.
    if name not in __all__:
        raise AttributeError(f"module 'cluster' has no attribute {name!r}")
    return getattr(import_module("cluster.library"), name)


def __dir__() -> list[str]:
    return list(__all__)
