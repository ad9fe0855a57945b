"""How much searching is left."""

import math
from collections.abc import Iterator

from pdstsp.context import Context


class Budget:
    def __init__(self, context: Context, iterations: int | None) -> None:
        self._context, self._iterations = context, math.inf if iterations is None else iterations

    def left(self) -> float:
        """Of the iteration limit, if there is one, so that the clock has no say; else of the time."""
        if self._context.should_stop():
            return 0.0
        return self._iterations if self._iterations < math.inf else min(self._context.remaining(), 1e9)

    def spend(self, iterations: int) -> None:
        self._iterations = max(self._iterations - iterations, 0)

    def steps(self, iterations: int, most: int) -> Iterator[tuple[float, int]]:
        """Divide an annealing run: for each step, the share of the run that is over, and the step's iterations. The
        share runs ahead if the budget would end first."""
        done, budget = 0, self.left()
        while budget > 0 and (share := max(done / iterations, 1 - self.left() / budget if done else 0.0)) < 1:
            count = int(min(most, iterations - done, self._iterations))
            self.spend(count)
            done += count
            yield share, count
