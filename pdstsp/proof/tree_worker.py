"""One worker's loop over a tree of any kind: take subproblems from the frontier, expand one, and report it."""

import heapq
from abc import ABC, abstractmethod
from collections import deque
from itertools import count
from typing import NamedTuple

from pdstsp.context import SliceContext
from pdstsp.frontier import GRANT_SIZE, Expansion, Grant, Subproblem

_LEAST_SECONDS = 1e-9
"""An expansion counts as this long even if the clock has not moved, so that it uses up a grant of zero seconds."""
_STAY_FACTOR = 6
"""After a cold start in a wide tree, a worker stays in that subtree for this many times as long as the start took."""
_LONGEST_STAY = 2.0
"""It stays no longer than this many seconds, since the rest of its grant has to wait."""
_SECONDS_TO_FORECAST = 1
"""Progress over a shorter time than this says nothing about the rest of the proof."""
_PROGRESS_SPACING = 0.01
"""The gaps that are kept for a forecast lie apart by this share of the time so far, which bounds their number."""
_SLOWDOWN = 3
"""Trees slow down as they widen, so a forecast at the present rate is multiplied by this."""
_LEAST_PROGRESS = 1e-300
"""It stands in for no progress at all, by which a forecast cannot be divided."""


class _Progress(NamedTuple):
    seconds: float
    gap: float


class TreeWorker(ABC):
    """It knows nothing of what a subproblem is. A kind of tree says that in `_expand` and `_set_shared`."""

    def __init__(self, context: SliceContext) -> None:
        self._context = context
        self._grant = Grant(subproblems=(), seconds=0.0, shared=None)
        self._seconds_left = 0.0
        """On this grant."""
        self._started_cold = False
        """`_expand` sets this if it had to rebuild what the node's parent had left behind."""
        self._queue: list[tuple[float, int, Subproblem]] = []
        """A heap of the subproblems that this worker holds. Among equal ranks the newest comes first."""
        self._tie_breakers = count(0, -1)
        self._progress: deque[_Progress] = deque()
        """The gap at some moments in the latter half of this slice, and after the latest expansion."""

    @abstractmethod
    def _expand(self, subproblem: Subproblem) -> Expansion | None:
        """Close the subproblem, or replace it by children. None means that the run was stopped first."""

    @abstractmethod
    def _set_shared(self, shared: bytes) -> None:
        """Take what some worker reported as `Expansion.shared`."""

    @property
    def can_work(self) -> bool:
        """Whether this slice takes part in the proof."""
        return self._context.exchange is not None

    @property
    def has_worked(self) -> bool:
        return bool(self._progress)

    @property
    def workers(self) -> int:
        """How many shared the tree at the latest grant."""
        return self._grant.holders

    @property
    def others_are_waiting(self) -> bool:
        """Whether the tree was too narrow for all its workers at the latest grant."""
        return self.workers > 1 and self._grant.seconds == 0

    def renew_grant(self) -> None:
        """If the grant is used up, give back what is left of it and ask for another. A worker that calls this before
        it turns to something else finds the answer there when it comes back."""
        exchange = self._context.exchange
        if exchange is None or (self._queue and self._seconds_left >= 0):
            return
        self._queue = []
        grant = exchange.take()
        if grant is not None:
            self._accept(grant)

    def work(self) -> bool:
        """Expand one node. Returns False at once if there is none for this worker just now."""
        context = self._context
        exchange = context.exchange
        if exchange is None or not self.can_work or context.should_stop():
            return False
        self.renew_grant()
        if not self._queue:
            return False

        began = context.elapsed()
        _, _, subproblem = heapq.heappop(self._queue)
        self._started_cold = False
        expansion = self._expand(subproblem)
        if expansion is None:
            return False
        if self._started_cold and expansion.children:
            self._stay_in_subtree(context.elapsed() - began)
        self._hold_children(expansion)
        context.raise_bound(exchange.report(expansion))
        self._seconds_left -= context.elapsed() - began + _LEAST_SECONDS
        self._note_progress()
        return True

    def seconds_needed(self) -> float:
        """A guess at the rest of the proof, from how fast the gap has shrunk in the latter half of this slice."""
        earlier = self._progress[0]
        latest = self._progress[-1]
        seconds = latest.seconds - earlier.seconds
        if seconds < _SECONDS_TO_FORECAST:
            return 0.0
        closed = max(earlier.gap - latest.gap, _LEAST_PROGRESS)
        return _SLOWDOWN * latest.gap * seconds / closed

    def _accept(self, grant: Grant) -> None:
        self._grant = grant
        self._seconds_left = grant.seconds
        if grant.shared is not None:
            self._set_shared(grant.shared)
        for subproblem in grant.subproblems:
            self._hold(subproblem)

    def _stay_in_subtree(self, cold_seconds: float) -> None:
        """Set the rest of the grant aside. Going by rank alone, a tree that has outgrown the workers' caches would
        spend most of its time on cold starts. A full grant shows that no other worker is short of nodes."""
        if len(self._grant.subproblems) == GRANT_SIZE and not self._grant.depth_first:
            self._queue = []
            self._seconds_left = cold_seconds + min(_STAY_FACTOR * cold_seconds, _LONGEST_STAY)

    def _hold(self, subproblem: Subproblem) -> None:
        rank = 0.0 if self._grant.depth_first else subproblem.rank
        heapq.heappush(self._queue, (rank, next(self._tie_breakers), subproblem))

    def _hold_children(self, expansion: Expansion) -> None:
        is_postponed = any(child.rank > expansion.cutoff for child in expansion.children)
        if is_postponed or expansion.shared is not None:
            # With an empty queue this worker asks for a new grant. So other nodes go before a postponed one, and what
            # is shared reaches all workers at once, this one too.
            self._queue = []
            return
        for child in expansion.children:
            self._hold(child)

    def _note_progress(self) -> None:
        context = self._context
        now = context.elapsed()
        progress = self._progress
        if len(progress) > 1 and progress[-1].seconds - progress[-2].seconds < _PROGRESS_SPACING * now:
            progress.pop()
        progress.append(_Progress(now, context.makespan - context.lower_bound))
        while len(progress) > 1 and progress[1].seconds < now / 2:
            progress.popleft()
