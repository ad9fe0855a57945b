"""One generation of a population: each member is crossed with the next in a random ring, and gives way to a child.

Of the children that improve on it, the one is taken that gains most for the variety that it costs. Variety is the
entropy of the population's edges (Nagata and Kobayashi 2013).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, loop, step
from pdstsp.kernels.rng import shuffle
from pdstsp.search.anneal import Progress, Walk, drone_time, packed_makespan
from pdstsp.search.crossover import (
    Child,
    Cycles,
    alternating_cycles,
    change_of,
    join_subtours,
    read_mates,
    revert,
    take,
    write_mates,
)
from pdstsp.search.route import Nodes, Problem, read_tour
from pdstsp.search.ruin_recreate import Guide, guided

_CHILDREN, _DESCENT = 20, 3
"""The most children that take a single cycle, and the steps in which the cycles of a further one are chosen."""


class Members(NamedTuple):
    mates: Nodes
    times: Floats
    """Each member's truck time and drone time."""
    counts: NDArray[np.int32]
    """How many ports of all the members have each edge, by its hash."""


class _Work(NamedTuple):
    cycles: Cycles
    child: Child
    chosen: Nodes
    order: Ints
    changes: Floats
    """Per cycle, what taking it alone does to the truck's time and to the load."""
    taken: Ints
    entropy: Floats


def new_members(size: int, nodes: int) -> Members:
    counts = np.zeros(1 << (32 * nodes).bit_length(), np.int32)
    return Members(np.zeros((size, 2 * nodes), np.uint32), np.zeros((size, 2)), counts)


@loop
def enrol(problem: Problem, walk: Walk, members: Members, member: int, tour: Ints) -> None:
    """Fill an empty place with a tour, depot first."""
    totals = read_tour(problem, walk.route, tour, len(tour))
    members.times[member, 0], members.times[member, 1] = totals.truck, drone_time(problem, walk, totals)
    write_mates(tour, len(tour), members.mates[member])
    for port in range(members.mates.shape[1]):
        members.counts[_slot(problem, members, port, members.mates[member, port])] += 1


@kernel
def generation(
    problem: Problem, walk: Walk, members: Members, ring: Ints, guide: Guide, record: float, progress: Progress
) -> Progress:
    """Cross each member of the ring but the last with the next. The best plan that is seen goes into the walk."""
    ports, size = members.mates.shape[1], len(members.mates)
    words, numbers = np.zeros((7, ports + 1), np.uint32), np.zeros((3, ports), np.int64)
    child = Child(words[0, :ports], words[1], words[2, :ports], words[3, : ports // 2 + 1])
    cycles, entropy = Cycles(words[4, :ports], words[5], numbers[0]), np.empty(2 * size + 3)
    for count in range(len(entropy)):
        entropy[count] = -count * np.log((count + 1e-9) / (2 * size))
    work = _Work(cycles, child, words[6, :ports], numbers[1], np.empty((ports // 4 + 1, 2)), numbers[2], entropy)
    for place in range(len(ring) - 1):
        progress = _cross(problem, walk, members, ring[place], ring[place + 1], work, guide, record, progress)
    return progress


@loop
def _cross(
    problem: Problem,
    walk: Walk,
    members: Members,
    member: int,
    donor: int,
    work: _Work,
    guide: Guide,
    record: float,
    progress: Progress,
) -> Progress:
    parent, child, cycles = members.mates[member], work.child, work.cycles
    count = alternating_cycles(problem, parent, members.mates[donor], cycles, child.is_changed, walk.rng)
    if count == 0:
        return progress
    for port in range(len(parent)):
        child.mates[port] = parent[port]
    for cycle in range(count):
        work.order[cycle] = cycle
    shuffle(walk.rng, work.order, count)
    truck, flying = members.times[member, 0], members.times[member, 1]
    now, price = guided(guide, truck, flying) * (1 - 1e-11), guide.weight / (1 - guide.weight)
    best_score, tried, usable = 0.0, 0, 0
    for index in range(count + 2):
        if index < count:
            cycle = work.order[index]
            if tried >= _CHILDREN:
                continue
            ports = cycles.ports[cycles.starts[cycle] : cycles.starts[cycle + 1]]
            change = change_of(problem, parent, cycles.donor, ports)
            dear = change.truck + price * change.load > 2 * truck / len(parent)  # by more than a mean leg
            if dear and guided(guide, truck + change.truck, flying + change.load) >= now:
                continue
            take(child, cycles, cycle)
            tried += 1
        elif usable > 1:
            aim = guide if index == count else Guide(guide.weight, 1.0)
            if _combine(work, usable, aim, truck, flying, walk) < 2:
                continue
            for place in range(usable):
                if work.taken[place]:
                    take(child, cycles, work.order[place])
        else:
            break
        if join_subtours(problem, child, price):
            change = change_of(problem, parent, child.mates, child.changed[: child.changed[-1]])
            if index < count:
                work.order[usable], work.changes[usable, 0], work.changes[usable, 1] = cycle, change.truck, change.load
                usable += 1
            if max(truck + change.truck, flying + change.load) < progress.best * (1 - 1e-10):
                progress = _note(problem, walk, child.mates, record, progress)
            gain = now - guided(guide, truck + change.truck, flying + change.load)
            if gain > 0:
                score = gain / max(_variety_lost(problem, members, parent, work), 1e-6)
                if score > best_score:
                    best_score = score
                    for port in range(len(parent)):
                        work.chosen[port] = child.mates[port]
        revert(child, parent)
    if best_score > 0:
        totals = read_tour(problem, walk.route, walk.tour, read_mates(work.chosen, walk.tour))
        flying = drone_time(problem, walk, totals)
        if guided(guide, totals.truck, flying) < now:
            members.times[member, 0], members.times[member, 1] = totals.truck, flying
            for port in range(len(parent)):
                if parent[port] != work.chosen[port]:
                    members.counts[_slot(problem, members, port, parent[port])] -= 1
                    members.counts[_slot(problem, members, port, work.chosen[port])] += 1
                    parent[port] = work.chosen[port]
    return progress


@loop
def _combine(work: _Work, usable: int, guide: Guide, truck: float, load: float, walk: Walk) -> int:
    """Choose cycles whose changes, added up, suit the guide: a descent by single changes and pairs."""
    work.taken[:usable] = 0
    chosen = 0
    for _ in range(_DESCENT):
        best, first, second = guided(guide, truck, load) * (1 - 1e-11), -1, -1
        for one in range(usable):
            sign = 1 - 2 * work.taken[one]
            one_truck, one_load = truck + sign * work.changes[one, 0], load + sign * work.changes[one, 1]
            for other in range(one + 1):
                sign = (1 - 2 * work.taken[other]) * (other != one)
                value = guided(
                    guide, one_truck + sign * work.changes[other, 0], one_load + sign * work.changes[other, 1]
                )
                if value < best:
                    best, first, second = value, one, other
        if first < 0:
            break
        for side in range(1 + (first != second)):
            place = second if side else first
            sign = 1 - 2 * work.taken[place]
            truck, load = truck + sign * work.changes[place, 0], load + sign * work.changes[place, 1]
            work.taken[place], chosen = work.taken[place] + sign, chosen + sign
    return chosen


@loop
def _note(problem: Problem, walk: Walk, mates: Nodes, record: float, progress: Progress) -> Progress:
    size = read_mates(mates, walk.tour)
    makespan = packed_makespan(problem, walk, read_tour(problem, walk.route, walk.tour, size), record, progress.best)
    if makespan >= progress.best * (1 - 1e-10):
        return progress
    return Progress(progress.weight, makespan, read_mates(mates, walk.best_tour))


@step
def _slot(problem: Problem, members: Members, port: int, mate: int) -> int:
    return ((problem.keys[port >> 1] >> 1) + (problem.keys[mate >> 1] >> 1)) & (len(members.counts) - 1)


@loop
def _variety_lost(problem: Problem, members: Members, parent: Nodes, work: _Work) -> float:
    lost, child, top = 0.0, work.child, len(work.entropy) - 3
    for port in child.changed[: child.changed[-1]]:
        if parent[port] != child.mates[port]:
            old = min(members.counts[_slot(problem, members, port, parent[port])], top)
            new = min(members.counts[_slot(problem, members, port, child.mates[port])], top)
            lost += work.entropy[old] - work.entropy[old - 2] + work.entropy[new] - work.entropy[new + 2]
    return lost
