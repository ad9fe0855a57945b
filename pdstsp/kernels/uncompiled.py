"""Running kernels as the plain Python that they are written in, when that takes less time than compiling them.

That is a few hundred times slower. It also computes in NumPy's scalars, which keep a narrow integer type where Numba
widens it to 64 bits, and in Python's integers, which never wrap around. So a kernel that a proof calls must give the
same result either way. The dynamic programme and the packing compute in 64 bits. The tree's kernels use 32, for
indices and for the weights of `tour_weights.py`, whose sums fit on instances as small as those that run uncompiled.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

_MOST_SECONDS = 5.0
"""A process that has spent this long in uncompiled kernels has many instances to solve, and had better compile."""

_condition: ContextVar[Callable[[], bool]] = ContextVar("uncompiled", default=lambda: False)
_seconds_spent = 0.0


def still_pays() -> bool:
    return _seconds_spent < _MOST_SECONDS


@contextmanager
def as_long_as(condition: Callable[[], bool]) -> Iterator[None]:
    """Within this block and this thread, a kernel that is not loaded runs uncompiled whenever the condition holds."""
    token = _condition.set(condition)
    try:
        yield
    finally:
        _condition.reset(token)


def is_wanted() -> bool:
    return _condition.get()()


def stand_in(kernel: Any) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        global _seconds_spent
        began = time.monotonic()
        with np.errstate(all="ignore"):  # Compiled code wraps around, and makes infinities, without a warning.
            result = _plain(kernel)(*arguments)
        _seconds_spent += time.monotonic() - began
        return result

    return call


@cache
def _plain(kernel: Any) -> Callable[..., Any]:
    """A copy of the kernel's function, in which the names of other kernels stand for such copies too."""
    function = kernel.py_func
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(names.get(name), type(kernel)):
            names[name] = _plain(names[name])
    return FunctionType(function.__code__, names)
