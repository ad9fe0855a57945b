"""A slice's end of the line to its run's frontier, which the coordinator keeps."""

from collections import deque
from collections.abc import Callable

from cluster.workers.messages import Granted
from pdstsp.frontier import Expansion, Grant


class RemoteExchange:
    """The method's thread calls `take` and `report`; other threads call the rest."""

    def __init__(self, first: Granted | None, wake: Callable[[], None]) -> None:
        self._answers = deque([first] if first else [])
        self._wake = wake
        self._unsent: deque[Expansion | None] = deque()
        """In order. None stands for a request."""
        self._waiting = False
        self._held: dict[int, float] = {}
        """The bounds of the nodes that this slice holds, by their ids."""
        self._rest = 0.0
        """A bound on all the other plans. It is 0 unless this slice holds the whole tree."""

    def take(self) -> Grant | None:
        if self._answers:
            answer = self._answers.popleft()
            self._waiting = False
            self._held = {subproblem.id: subproblem.bound for subproblem in answer.grant.subproblems}
            self._rest = answer.rest
            return answer.grant
        if not self._waiting:
            self._waiting = True
            self._unsent.append(None)
            self._wake()
        return None

    def report(self, expansion: Expansion) -> float:
        """A slice that holds the whole tree knows the run's bound, and ends with its proof without asking anyone."""
        self._unsent.append(expansion)
        if not self._rest:
            return 0.0
        del self._held[expansion.id]
        self._held.update((child.id, child.bound) for child in expansion.children)
        self._rest = min(self._rest, expansion.cutoff)
        return min([self._rest, *self._held.values()])

    def answer(self, granted: Granted) -> None:
        self._answers.append(granted)

    @property
    def asks(self) -> bool:
        return self._waiting and bool(self._unsent)

    def drain(self) -> tuple[tuple[Expansion, ...], bool]:
        """The expansions that have yet to be sent, and whether a request follows them."""
        items = [self._unsent.popleft() for _ in range(len(self._unsent))]
        return tuple(item for item in items if item is not None), None in items
