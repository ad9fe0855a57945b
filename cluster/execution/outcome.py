"""How one run is watched, and how it ends, wherever it is carried out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from pdstsp.frontier import Frontier
from pdstsp.result import Result
from pdstsp.runs.outlook import Outlook
from pdstsp.runs.standing import Standing

INTERRUPTED = "The run was interrupted before its time limit."


@dataclass
class Watched:
    """The run sets these fields, and a terminal's thread may read them at any time."""

    activity: str = "Preparing the method"
    standing: Standing = field(default_factory=Standing)
    frontier: Frontier | None = None
    worker_seconds: Callable[[], float] = lambda: 0.0
    """Tells the time that the run has used."""


class Outcome(NamedTuple):
    result: Result
    """Its times are on the wall clock."""
    interrupted: bool
    workers: int
    worker_seconds: float
    traceback: str = ""
    """Of the error in a user's method, if it has raised one in this process."""
    outlook: Outlook | None = None
    """What is left of its proof."""
