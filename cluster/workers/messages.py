"""All that a coordinator and its workers say to each other, and the pool that carries it."""

from typing import Any, NamedTuple, Protocol

from pdstsp.context import News
from pdstsp.frontier import Expansion, Grant
from pdstsp.instance import Instance
from pdstsp.methods.registry import Method
from pdstsp.proof.checker import Joints
from pdstsp.solution import Plan


class Setup(NamedTuple):
    """The first command: compile these methods, and answer `Ready`."""

    methods: dict[str, Method]
    backend: str
    lkh: str | None
    customers: int = 0
    """No instance is smaller, so kernels for smaller ones need not be compiled."""
    memory_limit: int | None = None
    """The bytes that one run may take."""
    fleets: bool = False
    """Whether any instance has several trucks, for which further kernels are compiled."""


class Granted(NamedTuple):
    """The answer to a slice that `asks`. It comes once something is free."""

    slice: int
    grant: Grant
    rest: float = 0.0
    """A lower bound on all plans outside the grant, or 0 if the slice is not to work out the run's bound itself."""


class Assign(NamedTuple):
    """Run this slice, after those assigned before it."""

    slice: int
    instance: Instance
    method: str
    seed: int
    part: int
    lead: bool
    time_limit: float
    start: News
    proves: bool = False
    """Whether it takes part in the run's proof."""
    certify: bool = False
    granted: Granted | None = None
    warm: bool = False
    """Whether the run began with a plan of the user's."""
    gap_limit: float | None = None


class Check(NamedTuple):
    """Put this certificate through the checker, after the slices assigned before it, and answer `Checked`."""

    slice: int
    instance: Instance
    certificate: bytes
    heading: dict[str, Any] | None = None
    """With this first line, `certificate` is one piece."""


class Tell(NamedTuple):
    slice: int
    news: News


class Placed(NamedTuple):
    """The worker has a machine and is compiling."""

    host: str


class Ready(NamedTuple):
    host: str
    machine: str
    versions: dict[str, str]


class Notice(NamedTuple):
    """Why the worker seems to do nothing: it compiles, or waits for a licence."""

    text: str


class SetupFailed(NamedTuple):
    """The worker cannot work with these settings, and no other would."""

    error: str


class Progress(NamedTuple):
    """A running slice's clock, with its best plan and bound if they are new. Times count from the slice's start."""

    slice: int
    seconds: float
    plan: Plan | None = None
    found_at: float = 0.0
    lower_bound: float = 0.0
    backend: str = "none"
    licence: str | None = None
    notes: tuple[str, ...] = ()
    """All of the slice's notes so far."""
    waited: float = 0.0
    """Seconds for which the slice's clock has stood still, or had yet to start."""
    expansions: tuple[Expansion, ...] = ()
    """In order. The plans that their cutoffs rest on are no better than this report's or an earlier one's."""
    asks: bool = False
    """After those, it gives back what it holds, and waits for a grant."""
    elites: tuple[Plan, ...] = ()
    """For the run's other slices."""
    lkh: str | None = None
    """Which LKH has run in this slice, if any."""
    printed: str = ""
    """What the method has printed since the last report."""
    steps: tuple[tuple[float, float], ...] = ()
    """The time and the value of some of the plans that came before this report's, for the charts of progress."""
    refutation: str | None = None
    """Why a bound of this slice is false, whatever its method has made of that error."""


class Ended(NamedTuple):
    slice: int
    seconds: float
    stopped: bool = False
    """Whether the method was told to stop, as opposed to finishing its work or its time."""
    error: str | None = None
    out_of_memory: bool = False
    backend: str = "none"
    notices: tuple[str, ...] = ()
    unable: bool = False
    """The error is this worker's, such as no licence seat or a missing module. Another may do better."""
    traceback: str = ""
    refuted: bool = False
    """The error is a false bound, which puts the method's other bounds in doubt."""


class Checked(NamedTuple):
    slice: int
    bound: float = 0.0
    """What the certificate proves. For a piece, that is so only if all the pieces pass, and their joints fit."""
    rejection: str | None = None
    """Why the certificate is not valid."""
    fault: str | None = None
    """What kept the checker from a verdict."""
    joints: Joints | None = None


class Returned(NamedTuple):
    """The slice was never started, because its batch turned out to be slow."""

    slice: int


class NeedsRestart(NamedTuple):
    """The worker's memory has grown, and it should be replaced."""


class WorkerDied(NamedTuple):
    """The pool's last word about a worker."""

    cause: str
    machine_lost: bool = False


Command = Setup | Assign | Check | Tell | Granted
Message = Placed | Ready | Notice | SetupFailed | Progress | Ended | Checked | Returned | NeedsRestart | WorkerDied


class Pool(Protocol):
    """Workers, known by name. No call blocks but `receive`."""

    def capacity(self) -> int:
        """How many workers the machines that are up can hold."""

    def start(self) -> str:
        """Ask for a worker. It is silent until a machine has room for it."""

    def send(self, worker: str, commands: list[Command]) -> None: ...

    def receive(self, timeout: float) -> list[tuple[str, Message]]: ...

    def release(self, worker: str) -> None:
        """End a worker; nothing more is heard of it."""

    def kill(self, worker: str, cause: str) -> None:
        """End a worker that is overdue. A `WorkerDied` follows, once it is known whether its machine still answers."""
