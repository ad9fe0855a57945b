"""Casts for indices. Numba's `int` keeps an unsigned type, and an unsigned index spares the test for a negative one."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)
