"""The outside solvers that one process uses: LKH, and Gurobi or SCIP."""

import math
import time
from typing import TYPE_CHECKING

from pdstsp.errors import unknown
from pdstsp.instance import Floats
from pdstsp.milp.licence import EVALUATION_NOTICE, Licence, LicenceError, TooLarge
from pdstsp.tsp import find_binary, shortest_tour

if TYPE_CHECKING:
    from pdstsp.milp.model import Callbacks, Model

BACKENDS = ("auto", "gurobi", "scip")


class Engines:
    """Lives as long as its worker, and holds that worker's one Gurobi environment, opened on first use."""

    def __init__(self, backend: str = "auto", lkh: str | None = None) -> None:
        if backend not in BACKENDS:
            raise unknown("backend", backend, BACKENDS)
        self.notices: list[str] = []
        """Things to tell the user once, such as the terms of a licence."""
        self._backend, self._binary, self._licence = backend, find_binary(lkh), Licence()
        self._used: set[str] = set()

    @property
    def lkh(self) -> str:
        """Which LKH runs: `lkh-3` or `elkai`."""
        return "elkai" if self._binary is None else "lkh-3"

    @property
    def backend_used(self) -> str:
        """The MILP solvers that ran since `forget_usage`: `none`, `scip`, `gurobi` or `gurobi+scip`."""
        return "+".join(sorted(self._used)) or "none"

    def forget_usage(self) -> None:
        self._used.clear()

    def tour(
        self, times: Floats, customers: list[int], *, seed: int, seconds: float = math.inf, trials: int | None = None
    ) -> list[int]:
        return shortest_tour(times, customers, seed=seed, seconds=seconds, trials=trials, binary=self._binary)

    def optimise(self, model: "Model", callbacks: "Callbacks", seconds: float) -> bool:
        """Solve a model. Returns whether the search ended with nothing left below the cutoff."""
        deadline = time.monotonic() + seconds
        if self._backend != "scip":
            try:
                return self._with_gurobi(model, callbacks, deadline)
            except LicenceError as error:
                if self._backend == "gurobi":
                    raise
                if not isinstance(error, TooLarge):
                    self.notice(f"Going on with SCIP. {error}")
        from pdstsp.milp.scip import optimise

        self._used.add("scip")
        return optimise(model, callbacks, deadline)

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def close(self) -> None:
        """Give the licence back."""
        self._licence.close()

    def _with_gurobi(self, model: "Model", callbacks: "Callbacks", deadline: float) -> bool:
        from pdstsp.milp.gurobi import optimise

        def work(environment: object) -> bool:
            self._used.add("gurobi")
            if self._licence.limited:
                self.notice(EVALUATION_NOTICE)
            return optimise(environment, model, callbacks, deadline)

        return self._licence.use(work, (len(model.cost), len(model.rows)), deadline)
