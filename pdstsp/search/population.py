"""The search for one truck: epochs of a genetic algorithm, whose winners meet in a hall of fame.

An epoch founds a population of new plans, crosses them until they stop improving, and anneals the best. That *elite*
joins the hall, here and on the run's other workers, and the hall's members are crossed in turn. Nothing leads from the
hall back into a population, so that epochs and workers stay independent and their elites differ.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.instance import Ints
from pdstsp.search.annealer import Annealer, Found

_SIZE, _GROWTH, _LARGEST = 24, 2.0, 200
"""The members of the first population, their growth from one epoch to the next, and their limit, which is also
half of the customers."""
_LENGTH, _LENGTH_GROWTH, _LONGEST = 0.6, 1.1, 100.0
"""Likewise, the annealing moves per customer that a founder gets. They grow faster once the members do not."""
_FINISH = 20
"""The moves per customer that an elite gets."""
_OUTSIDERS = 0.25
"""The share of the founders, those most unlike the elite, that get as many if the elite is nothing new."""
_HALL = 30
_WARM, _COOL = 0.2, 0.1
"""The first temperature, in mean legs, for a founder and for an elite."""
_SHARP, _HALL_SHARP = 0.05, 0.3
"""The makespan's share of the guide, in a population and in the hall."""
_SUGGESTED, _REPAIR = 0.8, 3
"""The chance that a founder starts from a suggestion if there is one, and the moves per customer that it then gets."""


def epochs(annealer: Annealer, context: SliceContext, suggest: Callable[[], Ints | None]) -> Iterator[bool]:
    """Search until the budget ends. Every few milliseconds this yields whether an epoch has just ended."""
    hall, size, length = list[Found](), float(_SIZE), _LENGTH
    largest = min(max(annealer.customers / 2, _SIZE), _LARGEST)
    while (budget := annealer.budget()) > 0:
        founders: list[Ints] = []
        while len(founders) < size and annealer.budget() > budget / 2:
            if context.rng.random() < _SUGGESTED and (suggested := suggest()) is not None:
                yield from annealer.run(suggested, _REPAIR, _COOL)
                founders.append(annealer.found.truck)
                if hall:  # it may hold the best plan's missing piece, which the proof is waiting for
                    yield from annealer.evolve([founders[-1], hall[0].truck], _HALL_SHARP)
                    hall = _best([*hall, annealer.found])
            else:
                yield from annealer.run(annealer.fresh(), length, _WARM)
                founders.append(annealer.found.truck)
        yield from annealer.evolve(founders, _SHARP)
        winner = annealer.found
        yield from annealer.run(winner.truck, _FINISH, _COOL)
        elite = min(winner, annealer.found, key=_makespan)
        annealer.share(elite)
        if hall and _rounded(elite) == _rounded(hall[0]):  # crossing favours this plan, so give others their chance
            founders.sort(key=lambda truck: -len(np.setxor1d(truck, elite.truck, assume_unique=True)))
            for outsider in founders[: int(_OUTSIDERS * len(founders))]:
                yield from annealer.run(outsider, _FINISH, _COOL)
                hall.append(annealer.found)
        hall = _best([*hall, elite, *annealer.arrivals()])
        if len(hall) > 1:
            yield from annealer.evolve([found.truck for found in hall], _HALL_SHARP)
            hall = _best([*hall, annealer.found])
            yield from annealer.run(hall[0].truck, _FINISH * length, _WARM)
            hall = _best([*hall, annealer.found])
        yield True
        affordable = 0.8 * len(founders) * annealer.budget() / max(budget - annealer.budget(), 1e-9)
        size = max(min(size * _GROWTH, largest, affordable), _SIZE / 2)
        length = min(length * _LENGTH_GROWTH ** (3 if size >= largest else 1), _LONGEST)


def _makespan(found: Found) -> float:
    return found.makespan


def _rounded(found: Found) -> str:
    return f"{found.makespan:.9g}"


def _best(plans: list[Found]) -> list[Found]:
    """The latest of each makespan, or ties would crowd out all that is different."""
    distinct = {_rounded(found): found for found in plans if found.makespan < np.inf}
    return sorted(distinct.values(), key=_makespan)[:_HALL]
