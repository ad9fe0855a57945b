"""Edge assembly crossover (Nagata and Kobayashi 2013), for tours through different customers.

Each node has two ports, 2 v for the way in and 2 v + 1 for the way out, and a plan pairs off all the ports. The two
ports of a flown customer are paired with each other. Where two plans differ, their pairs form *alternating cycles*. A
child is one parent with some of these cycles taken from the other, and with its subtours then joined. With symmetric
times a node's two ports are interchangeable.
"""

from typing import NamedTuple

import numpy as np

from pdstsp.instance import Ints
from pdstsp.kernels.casts import signed, unsigned
from pdstsp.kernels.compiling import loop, step
from pdstsp.kernels.rng import Rng, below
from pdstsp.search.route import Nodes, Problem

_JOINS = 8
"""How many of a node's nearest driven nodes are tried for joining its subtour to another."""


class Change(NamedTuple):
    truck: float
    load: float
    flown: int


class Cycles(NamedTuple):
    """Cycle k has the ports from ports[starts[k]] up to ports[starts[k + 1]]."""

    donor: Nodes
    """The second parent's pairs."""
    ports: Nodes
    starts: Ints


class Child(NamedTuple):
    mates: Nodes
    changed: Nodes
    """The ports whose mates may differ from the first parent's. The last entry is their number."""
    is_changed: Nodes
    label: Nodes
    """Per node, the subtour that it was last seen on. The last entry is the latest label."""


@loop
def write_mates(tour: Ints, size: int, mates: Nodes) -> None:
    for port in range(len(mates)):
        mates[port] = port ^ 1
    for place in range(size):
        out, onward = 2 * tour[place] + 1, 2 * tour[place + 1 if place + 1 < size else 0]
        mates[out], mates[onward] = onward, out


@loop
def read_mates(mates: Nodes, tour: Ints) -> int:
    """Write the tour, depot first, and return its number of nodes."""
    tour[0], size, port = 0, 1, signed(mates[1])
    while port > 1:
        tour[size], size, port = port >> 1, size + 1, signed(mates[port ^ 1])
    return size


@loop
def alternating_cycles(problem: Problem, first: Nodes, second: Nodes, cycles: Cycles, marks: Nodes, rng: Rng) -> int:
    """Returns their number. `marks` has a zero for each port, before and after."""
    if problem.symmetric:  # give the edges that both have the same ports, and the others any
        for port in range(0, len(first), 2):
            a, b, c, d = first[port] >> 1, first[port + 1] >> 1, second[port] >> 1, second[port + 1] >> 1
            marks[port] = marks[port + 1] = 0 if a == c or b == d else 1 if a == d or b == c else below(rng, 2)
    for port in range(len(first)):
        cycles.donor[port ^ marks[port]] = second[port] ^ marks[second[port]]
    for port in range(len(first)):
        marks[port] = 0
    count = size = 0
    for start in range(len(first)):
        if first[start] != cycles.donor[start] and not marks[start]:
            port = unsigned(start)
            while not marks[port]:
                cycles.ports[size], cycles.ports[size + 1], size = port, first[port], size + 2
                marks[port] = marks[first[port]] = 1
                port = cycles.donor[first[port]]
            count += 1
            cycles.starts[count] = size
    for place in range(size):
        marks[cycles.ports[place]] = 0
    return count


@step
def _drive(problem: Problem, port: int, mate: int) -> float:
    return problem.times[port >> 1, mate >> 1] if port & 1 else problem.times_to[port >> 1, mate >> 1]


@step
def _is_flown(mates: Nodes, node: int) -> bool:
    return node != 0 and mates[2 * node] == 2 * node + 1


@loop
def change_of(problem: Problem, old: Nodes, new: Nodes, ports: Nodes) -> Change:
    """What it does to replace the pairs at these ports, which must include both ends of each."""
    truck, load, flown = 0.0, 0.0, 0
    for port in ports:
        truck += _drive(problem, port, new[port]) - _drive(problem, port, old[port])
        more = _is_flown(new, port >> 1) - _is_flown(old, port >> 1) if port & 1 else 0
        if more:
            load, flown = load + more * problem.loads[port >> 1], flown + more
    return Change(truck / 2, load, flown)


@step
def _set(child: Child, port: int, mate: int) -> None:
    if not child.is_changed[port]:
        child.is_changed[port], child.changed[child.changed[-1]] = 1, port
        child.changed[-1] += 1
    child.mates[port] = mate


@loop
def take(child: Child, cycles: Cycles, cycle: int) -> None:
    for port in cycles.ports[cycles.starts[cycle] : cycles.starts[cycle + 1]]:
        _set(child, port, cycles.donor[port])


@loop
def revert(child: Child, parent: Nodes) -> None:
    for port in child.changed[: child.changed[-1]]:
        child.mates[port], child.is_changed[port] = parent[port], 0
    child.changed[-1] = 0


@loop
def join_subtours(problem: Problem, child: Child, price: float) -> bool:
    """Join the smallest subtour to another, or fly it if that is cheaper at this price of load, until one is left.
    Returns False if some subtour has no neighbour outside itself."""
    while True:
        known, smallest, least = child.label[-1], 0, len(child.mates)
        for place in range(-1, signed(child.changed[-1])):  # every subtour holds the depot or a changed port
            node = signed(child.changed[place] >> 1) if place >= 0 else 0
            if child.label[node] <= known and not _is_flown(child.mates, node):
                size = _label(child, node)
                if size < least:
                    smallest, least = node, size
        if child.label[-1] == known + 1:
            return True
        if not _join(problem, child, smallest, price):
            return False
        if child.label[-1] == known + 2:
            return True


@step
def _label(child: Child, start: int) -> int:
    child.label[-1] += 1
    label, port, size = child.label[-1], unsigned(2 * start), 0
    while size == 0 or port != 2 * start:
        child.label[unsigned(port >> 1)], port, size = label, child.mates[unsigned(port ^ 1)], size + 1
    return size


@loop
def _join(problem: Problem, child: Child, start: int, price: float) -> bool:
    mates, label = child.mates, child.label[start]
    least, inner, outer, by_drone, entry = np.inf, 0, 0, 0.0, 2 * start
    while True:
        node, wanted = entry >> 1, _JOINS
        by_drone += price * problem.loads[node] - _drive(problem, entry, mates[entry])
        for other in problem.near[node]:
            if wanted <= 0 and least < np.inf:
                break
            if not _is_flown(mates, other):
                wanted -= 1
                for ends in range(4 * (child.label[other] != label)):
                    port, far = 2 * node + (ends & 1), 2 * other + (ends >> 1)
                    if problem.symmetric or (port ^ far) & 1:
                        extra = _drive(problem, port, far) + _drive(problem, mates[port], mates[far])
                        extra -= _drive(problem, port, mates[port]) + _drive(problem, far, mates[far])
                        if extra < least:
                            least, inner, outer = extra, port, far
        entry = signed(mates[entry ^ 1])
        if entry == 2 * start:
            break
    if by_drone < least:
        while not _is_flown(mates, entry >> 1):
            onward = signed(mates[entry ^ 1])
            _pair(child, entry, entry ^ 1)
            entry = onward
    elif least < np.inf:
        _pair(child, mates[inner], mates[outer])
        _pair(child, inner, outer)
    return min(by_drone, least) < np.inf


@step
def _pair(child: Child, port: int, mate: int) -> None:
    _set(child, port, mate)
    _set(child, mate, port)
