"""The Parallel Drone Scheduling TSP and its solvers.

The names in `__all__` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pdstsp.context import Context
    from pdstsp.errors import InputError, PlanError
    from pdstsp.instance import Instance
    from pdstsp.loading import load
    from pdstsp.plotting import draw
    from pdstsp.result import Result
    from pdstsp.solution import Plan, evaluate
    from pdstsp.solving import solve

__all__ = ["Context", "InputError", "Instance", "Plan", "PlanError", "Result", "draw", "evaluate", "load", "solve"]

_HOMES = {
    "Context": "context",
    "InputError": "errors",
    "Instance": "instance",
    "Plan": "solution",
    "PlanError": "errors",
    "Result": "result",
    "draw": "plotting",
    "evaluate": "solution",
    "load": "loading",
    "solve": "solving",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line answers --help without loading numpy.
    if name not in _HOMES:
        raise AttributeError(f"module 'pdstsp' has no attribute {name!r}")
    return getattr(import_module(f"pdstsp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
