"""The part of `plausibility` that looks at tables of the truck's times.

Exports write "no road" as 0 or as a huge number. A sound table costs one pass to count its zeros; all else is judged
from a sample, and the whole table is searched only once the sample shows a fault.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pdstsp.formats.drafts import metrics
from pdstsp.formats.drafts.draft import GREAT_CIRCLE, Draft
from pdstsp.formats.text.quantities import SECONDS, TIME_NAMES, exact
from pdstsp.instance import Floats, ProblemData

Mask = NDArray[np.bool_]

_SAMPLED_PLACES = 30
"""The sample is the table among about so many places."""
_ZEROS_EXAMINED = 20_000
"""At most so many legs that take no time are looked into."""
_ROUNDING_SECONDS = 120.0
"""Times in whole minutes may disagree by this much."""
_DETOUR = 1.25
"""Two drives between the same spots may differ by this factor."""
_NEXT_DOOR_KM = 1.0
"""A drive shorter than this may be rounded to no time, and says little about speed."""
_LIKELY_KM_PER_HOUR = (2.0, 300.0)
"""A truck's usual speed, as the crow flies, lies between these."""
_DAY_SECONDS = 24 * 3600.0
"""No real leg takes longer than this."""
_LARGE_NUMBER = 10_000.0
"""Without a unit, a smaller number is never taken for a stand-in, unless it is 999 or 9999."""


def warnings(draft: Draft, data: ProblemData, instance_unit: str | None) -> Iterator[str]:
    if draft.roads:
        times: Floats | None = draft.roads.times
    else:
        times = draft.distances if draft.truck_times is None else draft.truck_times
    if times is None:
        return  # The times follow from the coordinates.
    table = draft.roads.place if draft.roads else draft.place
    unit = instance_unit if draft.roads else draft.time_unit
    places = np.arange(0, len(times), 1 + len(times) // _SAMPLED_PLACES)
    closed = _stand_in(times, places, unit)
    causes = [
        *_free_legs(draft, times, places, closed, unit),
        *_closed_roads(draft, data, times, closed, unit),
        *_wrong_unit(draft, times, places, unit),
    ]
    for cause in causes:
        yield f"{table}: {cause}"


def _stand_in(times: Floats, places: NDArray[np.intp], unit: str | None) -> float:
    """The least time that stands for "no road", or infinity: a huge number, far above all the smaller ones."""
    among_places = times[np.ix_(places, places)][~np.eye(len(places), dtype=bool)]
    values = np.unique(np.concatenate([times[0, 1:], times[1:, 0], among_places]))
    values = values[values > 0]
    below = np.concatenate([[0.0], values[:-1]])
    is_nines = np.isin(values, 10.0 ** np.arange(3, 16) - 1) & (values > 3 * below) & (below > 0)
    if unit:
        day = _DAY_SECONDS / SECONDS[unit]
        is_huge = (values > day) & (values > 10 * np.where(below > 0, below, day))
    else:
        is_huge = (values >= _LARGE_NUMBER) & (values > 100 * below) & (below > 0)
    return float(values[is_nines | is_huge].min(initial=math.inf))


def _closed_roads(draft: Draft, data: ProblemData, times: Floats, closed: float, unit: str | None) -> Iterator[str]:
    """A closed road is what a huge time is for. It is a fault only if every plan has to take one."""
    if closed == math.inf:
        return
    is_open = times < closed / 2
    np.fill_diagonal(is_open, False)
    is_stranded = ~(_reached(is_open) & _reached(is_open.T))
    neighbours = is_open | is_open.T
    is_stranded |= (neighbours.sum(axis=1) == 1) & ~neighbours[0]  # A tour cannot come back through the same customer.
    is_stranded[0] = False
    if data.drones:
        can_fly = np.isfinite(data.drone_times)
        if draft.distances is not None:  # The drones go by the same table.
            can_fly &= is_open[0] & is_open[:, 0]
        is_stranded &= ~can_fly
    if nodes := np.flatnonzero(is_stranded).tolist():
        start, end = (nodes[0], 0) if is_open[0, nodes[0]] else (0, nodes[0])
        yield (
            f'no plan can serve {draft.names_of(nodes)} without a leg that seems to stand for "no road", such as '
            f"{exact(times[start, end], unit)} from {draft.name_of(start)} to {draft.name_of(end)}; "
            "correct the times, or leave the place out"
        )


def _reached(is_open: Mask) -> Mask:
    """The places to which open roads lead from the depot."""
    reached = np.zeros(len(is_open), dtype=bool)
    newest = np.array([0])
    while len(newest):
        reached[newest] = True
        newest = np.flatnonzero(is_open[newest].any(axis=0) & ~reached)
    return reached


def _free_legs(draft: Draft, times: Floats, places: NDArray[np.intp], closed: float, unit: str | None) -> Iterator[str]:
    """Legs that take no time, though their ends are not at one spot."""
    if np.count_nonzero(times) - np.count_nonzero(times.diagonal()) == len(times) * (len(times) - 1):
        return
    is_free = times == 0
    np.fill_diagonal(is_free, True)
    if is_free.all():
        yield "every drive takes no time at all; are the times missing?"
    elif nodes := np.flatnonzero(is_free.all(axis=0) & is_free.all(axis=1)).tolist():
        yield (
            f"every drive to and from {draft.names_of(nodes)} takes no time at all; "
            'if 0 stands for "no road", correct the times, or leave the place out'
        )
    elif unit or draft.roads:  # Published matrices that are no road times, such as ATSP's, are full of zeros.
        np.fill_diagonal(is_free, False)
        starts, ends = np.divmod(np.flatnonzero(is_free)[:_ZEROS_EXAMINED], len(times))
        if draft.points is not None and draft.metric == GREAT_CIRCLE:
            is_odd = metrics.leg_lengths(draft.points[starts], draft.points[ends], GREAT_CIRCLE) > _NEXT_DOOR_KM
        else:
            is_odd = _is_shortcut(times, starts, ends, places, closed, unit)
        if legs := np.flatnonzero(is_odd).tolist():
            more = f" (likewise {len(legs) - 1:,} more)" if len(legs) > 1 else ""
            yield (
                f"the drive from {draft.name_of(starts[legs[0]])} to {draft.name_of(ends[legs[0]])} takes no time, "
                f'though they lie apart{more}; if 0 stands for "no road", give it a very long time instead'
            )


def _is_shortcut(
    times: Floats,
    starts: NDArray[np.intp],
    ends: NDArray[np.intp],
    places: NDArray[np.intp],
    closed: float,
    unit: str | None,
) -> Mask:
    """Whether going by each of these free legs would save much time on the way to or from a sampled place."""
    sample = times[np.ix_(places, places)][~np.eye(len(places), dtype=bool)]
    sample = sample[(sample > 0) & (sample < closed)]
    if not len(sample):
        return np.zeros(len(starts), dtype=bool)
    longest = 2 * sample.max()  # The sample may have missed a few closed roads.
    much = max(float(np.median(sample)) / 2, _ROUNDING_SECONDS / SECONDS[unit or "min"])

    def roads(origins: NDArray[np.intp], targets: NDArray[np.intp]) -> Floats:
        """Other free legs and closed roads are no evidence, and become NaN."""
        block = times[np.ix_(origins, targets)]
        is_road = (block > 0) & (block < longest) & (origins[:, None] != targets)
        return np.where(is_road, block, math.nan)

    saves_leaving = roads(starts, places) > _DETOUR * roads(ends, places) + much
    saves_arriving = roads(places, ends) > _DETOUR * roads(places, starts) + much
    return np.asarray(saves_leaving.any(axis=1) | saves_arriving.any(axis=0))


def _wrong_unit(draft: Draft, times: Floats, places: NDArray[np.intp], unit: str | None) -> Iterator[str]:
    """Latitudes show how fast the truck would be in the unit that --time-unit gave to a table."""
    if not draft.roads or draft.roads.unit or not unit or draft.points is None or draft.metric != GREAT_CIRCLE:
        return
    kilometres = metrics.distances(draft.points[places], draft.points[places], GREAT_CIRCLE)
    hours = times[np.ix_(places, places)] * SECONDS[unit] / SECONDS["h"]
    is_drive = (kilometres > _NEXT_DOOR_KM) & (hours > 0)
    if is_drive.any():
        speed = np.median(kilometres[is_drive] / hours[is_drive])
        slowest, fastest = _LIKELY_KM_PER_HOUR
        if not slowest < speed < fastest:
            yield f"read as {TIME_NAMES[unit]}, its times have the truck drive at {speed:,.1f} km/h; check --time-unit"
