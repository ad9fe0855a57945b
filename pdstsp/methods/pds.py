"""`pds`: the paper's branch-and-cut, started from LKH's tour of all the customers."""

import numpy as np

from pdstsp.context import Context
from pdstsp.instance import Instance
from pdstsp.milp.paper_model import PaperModel, fits
from pdstsp.solution import Plan


def pds(instance: Instance, context: Context) -> None:
    context.offer(Plan(context.tour()))
    nodes = instance.customers + 1
    if not fits(instance, nodes * (nodes - 1)):
        context._engines.notice("The model of pds is too large to build, so it keeps LKH's tour: use hybrid.")
    elif not context.should_stop() and (start := context.incumbent):
        _WholeProblem(instance, context, np.ones((nodes, nodes), dtype=bool), start).solve(context.remaining())


class _WholeProblem(PaperModel):
    def go_on(self, bound: float) -> bool:
        going = super().go_on(bound)
        self.context.raise_bound(self.bound)
        return going
