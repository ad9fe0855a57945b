"""How the slices of a run share its frontier, and what the scheduler is told of that. Times are passed in."""

from dataclasses import dataclass, field

from cluster.coordination import faults
from cluster.coordination.outbox import Outbox
from cluster.coordination.runs import Run, Slice
from cluster.workers.messages import Granted, Progress
from pdstsp.context import News
from pdstsp.frontier import Expansion, Frontier

_HELPERS_PER_SUBTREE = 8
"""A tree that has branched grows while its helpers are being set up."""


@dataclass
class _Provers:
    frontier: Frontier
    active_at: dict[Slice, float] = field(default_factory=dict)
    """The slices that take part, and when each last got a grant or expanded something."""
    waiting: dict[Slice, None] = field(default_factory=dict)
    """Those that have asked and got nothing yet, in order."""


class Proofs:
    def __init__(self, outbox: Outbox, share: bool) -> None:
        self._outbox = outbox
        self._share = share
        self._runs: dict[Run, _Provers] = {}

    def takes_part(self, slice_: Slice) -> bool:
        return slice_.run in self._runs and slice_ in self._runs[slice_.run].active_at

    def join(self, slice_: Slice, now: float) -> Granted | None:
        """A run's only slice gets its first grant with its assignment. A helper asks once it is set up, or it would
        sit on work that others could do meanwhile."""
        run = slice_.run
        assert run.frontier is not None
        provers = self._runs.setdefault(run, _Provers(run.frontier))
        provers.active_at[slice_] = now
        self._update_scheduling(run, provers.frontier)
        return self._grant(slice_, provers, now) if len(provers.active_at) == 1 else None

    def take_in(self, slice_: Slice, report: Progress, now: float) -> list[Expansion]:
        """Apply the report's expansions to the frontier, and answer its request for more.
        Returns the expansions that counted."""
        if not self.takes_part(slice_) or slice_.run.standing.refuted:
            return []
        provers = self._runs[slice_.run]
        counted = [expansion for expansion in report.expansions if provers.frontier.apply(expansion)]
        if counted:
            provers.active_at[slice_] = now
            self._update_scheduling(slice_.run, provers.frontier)
        # The slice that asks goes first, since it has the LPs of what it gives back.
        if report.asks and not self._answer(slice_, provers, now):
            provers.waiting[slice_] = None
        self._serve(provers, now)
        return counted

    def leave(self, slice_: Slice, now: float) -> None:
        if not self.takes_part(slice_):
            return
        provers = self._runs[slice_.run]
        del provers.active_at[slice_]
        provers.waiting.pop(slice_, None)
        provers.frontier.release(slice_)
        self._serve(provers, now)
        if not provers.active_at:
            del self._runs[slice_.run]

    def reclaim(self, now: float) -> None:
        """Offer what a silent slice holds to the others. If it wakes, the first to expand a subproblem counts."""
        for run, provers in self._runs.items():
            if len(provers.active_at) > 1:
                for slice_, active_at in provers.active_at.items():
                    if now - active_at > faults.longest_step(run):
                        provers.frontier.release(slice_, staying=True)
                self._serve(provers, now)

    def _serve(self, provers: _Provers, now: float) -> None:
        while provers.waiting and provers.frontier.free:
            self._answer(next(iter(provers.waiting)), provers, now)

    def _answer(self, slice_: Slice, provers: _Provers, now: float) -> bool:
        if granted := self._grant(slice_, provers, now):
            provers.waiting.pop(slice_, None)
            self._outbox.tell(slice_, News(lower_bound=slice_.run.standing.lower_bound))
            self._outbox.add(slice_, granted)
        return granted is not None

    @staticmethod
    def _grant(slice_: Slice, provers: _Provers, now: float) -> Granted | None:
        frontier = provers.frontier
        if (grant := frontier.grant(slice_, len(provers.active_at))) is None:
            return None
        provers.active_at[slice_] = now
        holds_all = len(grant.subproblems) == len(frontier.open)  # then it can work out the run's bound by itself
        return Granted(slice_.number, grant, rest=frontier.cutoff if holds_all else 0.0)

    def _update_scheduling(self, run: Run, frontier: Frontier) -> None:
        """Once the tree has branched, helpers can prove too. So more are of use, and the lead keeps no time back."""
        if self._share and len(frontier.open) > 1:
            run.lead_share = 0.0
        if run.most_slices is not None:
            run.most_slices = max(1, _HELPERS_PER_SUBTREE * (len(frontier.open) - 1))
