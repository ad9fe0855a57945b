"""The lines that `solve` shows on a terminal while it works."""

import math

from rich.text import Text

from cluster.execution.outcome import Watched
from pdstsp.runs.estimate import outlook_of
from pdstsp.runs.outlook import describe_standing


class ProofProgress:
    def __init__(self, watched: Watched) -> None:
        self._watched = watched

    def __rich__(self) -> Text:
        watched = self._watched
        standing = watched.standing
        if standing.value == math.inf:
            return Text(watched.activity)
        lines = [f"{watched.activity}: {describe_standing(standing.value, standing.lower_bound)}"]
        if outlook := outlook_of(standing, watched.frontier, watched.worker_seconds()):
            lines.append(f"Proof: {outlook}")
        return Text("\n".join([*lines, "Ctrl-C keeps the best plan."]))
