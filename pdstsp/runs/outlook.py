"""What is left of a proof, in the form in which it is stored and shown. `estimate.py` works it out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

_HOUR = 3600
"""In seconds."""
_MINUTE = 60
"""In seconds."""
_LEAST_COUNT = 2
"""A time is given in the largest unit of which it has at least so many."""


class Outlook(NamedTuple):
    """Its fields are also columns of results and events. Times are in worker-seconds."""

    open_nodes: int
    least_seconds_left: float | None = None
    """None if there is no estimate yet."""
    most_seconds_left: float | None = None
    """None if the end of the proof is not in sight."""

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Outlook | None":
        """That of a stored row or event, if it has one."""
        if row.get("open_nodes") is None:
            return None
        return cls(*(row[column] for column in cls._fields))

    def __str__(self) -> str:
        nodes = "1 open node" if self.open_nodes == 1 else f"{self.open_nodes:,} open nodes"
        if self.least_seconds_left is None:
            return f"{nodes}, no estimate yet"
        amount, unit = self._time_left(self.least_seconds_left, between=" to ", above="more than ")
        return f"{nodes}, probably {amount} worker-{unit} left"

    @property
    def brief(self) -> str:
        """The time left, for a cell of a table."""
        if self.least_seconds_left is None:
            return "none yet"
        amount, unit = self._time_left(self.least_seconds_left, between="-", above=">")
        return amount + unit[0]

    def _time_left(self, least: float, between: str, above: str) -> tuple[str, str]:
        """The figures and their unit."""
        most = self.most_seconds_left
        unit, length = _unit_for(least if most is None else most)
        if most is None:
            return above + _rounded(least / length), unit
        return _rounded(least / length) + between + _rounded(most / length), unit


def columns_of(outlook: Outlook | None) -> dict[str, float | None]:
    return dict.fromkeys(Outlook._fields) if outlook is None else outlook._asdict()


def describe_open_run(value: float, lower_bound: float, outlook: Outlook | None) -> str:
    """A run's plan, its bound, and what is left of its proof. A run without a bound has no proof under way."""
    standing = describe_standing(value, lower_bound)
    if outlook is None and lower_bound <= 0:
        return standing
    return f"{standing}, {outlook or 'no estimate'}"


def describe_standing(value: float, lower_bound: float) -> str:
    bound = min(lower_bound, value)
    if bound <= 0:
        return f"best {value:.10g}"
    return f"best {value:.10g}, lower bound {bound:.10g}, gap {100 * (1 - bound / value):.3g}%"


def _unit_for(seconds: float) -> tuple[str, int]:
    """Its name, and its length in seconds."""
    if seconds >= _LEAST_COUNT * _HOUR:
        return "hours", _HOUR
    if seconds >= _LEAST_COUNT * _MINUTE:
        return "minutes", _MINUTE
    return "seconds", 1


def _rounded(amount: float) -> str:
    """To two digits, and to one below 1."""
    digits = 1 if amount < 1 else 2
    return f"{float(f'{amount:.{digits}g}'):,.10g}"
