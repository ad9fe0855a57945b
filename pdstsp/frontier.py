"""The ledger of a run's open subproblems: which there are, who works on each, and what they bound.

It knows nothing of what a subproblem is. Its one change is `apply`, which replaces an open subproblem by its children
in one step, or does nothing. So the open subproblems cover all that is left at every moment, however messages are lost,
repeated or delayed. Who holds a subproblem only decides who is offered it.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sized
from itertools import count
from typing import NamedTuple, Protocol

from pdstsp.record_tree import Expanded, RecordTree

ROOT = 0
"""The id of the whole problem."""
GRANT_SIZE = 8
"""A worker is granted no more subproblems at a time than this."""
GRANT_SECONDS = 0.25
"""It works on them for about this long before it asks again."""
MOST_OPEN = 100_000
"""With more open subproblems than this, each is finished depth first, so that their number stays bounded."""
MOST_UNFILED_BYTES = 128 << 20
"""The work also goes depth first while the records that cannot be filed yet exceed this. That keeps a resume short."""
DEPTH_FIRST_SECONDS = 2.0
"""A worker that goes depth first asks again this often, so that its subtree is shared once there is room again."""
_REQUEST_SECONDS = 0.001
"""About what it costs a coordinator to answer one request for a grant."""
_OPEN_PER_HOLDER = 2
"""A grant is small enough for there to be this many like it for each holder."""
_ENTRIES_PER_OPEN = 2
"""A heap is cleared of stale entries when it has this many for each open subproblem, and _SPARE_ENTRIES more."""
_SPARE_ENTRIES = 1000
"""So a small frontier is not swept again and again."""


class Subproblem(NamedTuple):
    id: int
    """Random, so that two workers who expand one subproblem never give their children the same names."""
    bound: float
    """No plan in it has a smaller makespan."""
    rank: float
    """The lowest is worked on first."""
    data: bytes


class Expansion(NamedTuple):
    """Every plan of the subproblem `id` whose makespan is at most `cutoff` lies in one of the children."""

    id: int
    children: tuple[Subproblem, ...]
    cutoff: float
    shared: bytes | None = None
    """Replaces what a worker needs before it can take up any subproblem."""
    record: bytes | None = None
    """Why it is true, for a certificate."""


class Grant(NamedTuple):
    """Work on these and their descendants for about this long, and then ask again. Zero seconds means one expansion."""

    subproblems: tuple[Subproblem, ...]
    seconds: float
    shared: bytes | None
    """None if this holder has had it."""
    depth_first: bool = False
    holders: int = 1
    """How many workers share the tree."""


class Exchange(Protocol):
    """A slice's line to its run's frontier. No call blocks."""

    def take(self) -> Grant | None:
        """Give back all that is held, and ask for more. Returns None until that has come."""

    def report(self, expansion: Expansion) -> float:
        """Returns a lower bound of the run, which may lag behind."""


class _Offer(NamedTuple):
    """An entry in a heap of free subproblems. It is stale once its ticket is no longer the subproblem's."""

    rank: float
    ticket: int
    id: int


class Frontier:
    def __init__(self, keep_records: bool = False) -> None:
        self.open: dict[int, Subproblem] = {}
        self.cutoff = math.inf
        """Every plan whose makespan is at most this lies in an open subproblem."""
        self.shared: bytes | None = None
        self.expansions = 0
        self.records = RecordTree() if keep_records else None
        self._held: dict[Hashable, dict[int, None]] = defaultdict(dict)
        """Per holder, the ids that it holds, in the order in which it got them."""
        self._holder: dict[int, Hashable] = {}
        self._informed: set[Hashable] = set()
        """The holders that have been sent `shared`."""
        self._free: list[_Offer] = []
        """A heap of the subproblems that nobody holds."""
        self._given_back: dict[Hashable, list[_Offer]] = defaultdict(list)
        """Per holder, a heap of the free subproblems that it was the last to hold."""
        self._tickets: dict[int, int] = {}
        """Per free subproblem, the ticket of its latest offer."""
        self._new_tickets = count()
        self._by_bound: list[tuple[float, int]] = []
        """A heap of bounds and ids. An entry is stale once its subproblem is no longer open."""
        self._add(Subproblem(ROOT, bound=0.0, rank=0.0, data=b""), holder=None)

    @property
    def bound(self) -> float:
        """No plan has a smaller makespan."""
        while self._by_bound:
            least, key = self._by_bound[0]
            if key in self.open:
                return min(least, self.cutoff)
            heapq.heappop(self._by_bound)
        return self.cutoff

    @property
    def free(self) -> int:
        """How many open subproblems nobody holds."""
        return len(self._tickets)

    @property
    def fullness(self) -> float:
        """Above 1, the work goes on depth first."""
        unfiled = self.records.unfiled_bytes if self.records else 0
        return max(len(self.open) / MOST_OPEN, unfiled / MOST_UNFILED_BYTES)

    def apply(self, expansion: Expansion) -> bool:
        """Returns whether it counted. The children go to whoever held their parent."""
        if expansion.id not in self.open:
            return False
        if self.records is not None:
            self.records.add(Expanded(expansion.id, tuple(child.id for child in expansion.children), expansion.record))
        parent = self.open.pop(expansion.id)
        self._tickets.pop(parent.id, None)
        holder = self._holder.pop(parent.id, None)
        if holder is not None:
            del self._held[holder][parent.id]
        self.cutoff = min(self.cutoff, expansion.cutoff)
        self.expansions += 1
        if expansion.shared is not None:
            self.shared = expansion.shared
            self._informed = set()
        for child in expansion.children:
            self._add(child, holder)
        return True

    def grant(self, holder: Hashable, holders: int = 1) -> Grant | None:
        """Take back what this holder has, and give it a fair share for one of `holders`, or None if none is free."""
        depth_first = self.fullness > 1 and self.free >= holders
        if depth_first and (unfinished := self._unfinished_dive(holder)):
            return Grant(unfinished, DEPTH_FIRST_SECONDS, self._shared_for(holder), depth_first, holders)
        self.release(holder, staying=True)
        fair_share = max(1, len(self.open) // (_OPEN_PER_HOLDER * holders))
        size = 1 if depth_first else min(GRANT_SIZE, fair_share)
        granted: list[Subproblem] = []
        while len(granted) < size:
            subproblem = self._best_for(holder)
            if subproblem is None:
                break
            del self._tickets[subproblem.id]
            self._hold(subproblem.id, holder)
            granted.append(subproblem)
        if not granted:
            return None

        if depth_first:
            seconds = DEPTH_FIRST_SECONDS
        elif len(self.open) >= _OPEN_PER_HOLDER * (holders - 1):
            seconds = GRANT_SECONDS
        elif self.free:  # work is getting short, so children come back as soon as all the requests can be answered
            seconds = min(GRANT_SECONDS, _REQUEST_SECONDS * holders)
        else:  # the others have run out of work, so children come back at once
            seconds = 0.0
        return Grant(tuple(granted), seconds, self._shared_for(holder), depth_first, holders)

    def release(self, holder: Hashable, staying: bool = False) -> None:
        """Free what a holder has. Unless it is staying, forget it."""
        for key in self._held.pop(holder, ()):
            del self._holder[key]
            self._offer(self.open[key], holder if staying else None)
        if not staying:
            self._given_back.pop(holder, None)
            self._informed.discard(holder)

    def restore(self, subproblems: Iterable[Subproblem]) -> None:
        """Make these the open subproblems of a new frontier, in place of the root."""
        del self.open[ROOT]
        del self._tickets[ROOT]
        for subproblem in subproblems:
            self._add(subproblem, holder=None)

    def _unfinished_dive(self, holder: Hashable) -> tuple[Subproblem, ...]:
        """What the holder has, the deepest last. It is nothing if one of them is postponed, for that has to wait."""
        held = tuple(self.open[key] for key in self._held.get(holder, ()))
        return held if all(subproblem.rank <= self.cutoff for subproblem in held) else ()

    def _shared_for(self, holder: Hashable) -> bytes | None:
        shared = None if holder in self._informed else self.shared
        self._informed.add(holder)
        return shared

    def _add(self, subproblem: Subproblem, holder: Hashable | None) -> None:
        self.open[subproblem.id] = subproblem
        heapq.heappush(self._by_bound, (subproblem.bound, subproblem.id))
        if holder is None:
            self._offer(subproblem, None)
        else:
            self._hold(subproblem.id, holder)
        if self._is_bloated(self._by_bound):
            self._by_bound = [entry for entry in self._by_bound if entry[1] in self.open]
            heapq.heapify(self._by_bound)

    def _hold(self, key: int, holder: Hashable) -> None:
        self._holder[key] = holder
        self._held[holder][key] = None

    def _offer(self, subproblem: Subproblem, last_holder: Hashable | None) -> None:
        offer = _Offer(subproblem.rank, next(self._new_tickets), subproblem.id)
        self._tickets[subproblem.id] = offer.ticket
        heapq.heappush(self._free, offer)
        if last_holder is not None:
            heapq.heappush(self._given_back[last_holder], offer)
        if self._is_bloated(self._free):
            self._drop_stale_offers()

    def _best_for(self, holder: Hashable) -> Subproblem | None:
        """A holder still has the LPs of what it gave back. So it gets the best of those, unless that ranks more than
        halfway from the best of all to the cutoff."""
        best = self._first(self._free)
        if best is None:
            return None
        own = self._first(self._given_back[holder])
        if own is not None and own.rank <= (best.rank + self.cutoff) / 2:
            return own
        return best

    def _first(self, heap: list[_Offer]) -> Subproblem | None:
        while heap:
            offer = heap[0]
            if self._tickets.get(offer.id) == offer.ticket:
                return self.open[offer.id]
            heapq.heappop(heap)
        return None

    def _is_bloated(self, heap: Sized) -> bool:
        return len(heap) > _ENTRIES_PER_OPEN * len(self.open) + _SPARE_ENTRIES

    def _drop_stale_offers(self) -> None:
        for heap in (self._free, *self._given_back.values()):
            heap[:] = [offer for offer in heap if self._tickets.get(offer.id) == offer.ticket]
            heapq.heapify(heap)


class LocalExchange:
    """For a run that has one slice, in the process of its frontier."""

    def __init__(self, frontier: Frontier, between_grants: Callable[[], None] = lambda: None) -> None:
        self.frontier = frontier
        self._between_grants = between_grants

    def take(self) -> Grant | None:
        self._between_grants()
        return self.frontier.grant(self)

    def report(self, expansion: Expansion) -> float:
        self.frontier.apply(expansion)
        return self.frontier.bound
