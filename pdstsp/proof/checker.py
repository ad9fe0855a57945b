"""Check a lower bound for the Parallel Drone Scheduling TSP.

    python checker.py [--require-optimal] INSTANCE.json CERTIFICATE

The exit code is 0 if the bound is proven, 1 if it is not, and 2 if the arguments or the instance cannot be read. With
--require-optimal it is also 1 if the proven bound is too weak to show that the certificate's plan is optimal.
A large certificate lists pieces, which lie in a folder beside it. They are checked on all cores.

This file needs Python 3.11 and nothing else; docs/certificates.md of pdstsp-cluster has the format and the argument.
It supposes a plan whose makespan is at most the claimed bound, and follows the certificate's case distinctions to a
contradiction in each case. The times are rounded down to whole multiples of a tiny unit, which can only make such a
plan easier to find, and from there on all arithmetic is in integers. Nothing in the certificate is taken on trust.
"""

import gzip
import hashlib
import io
import json
import math
import os
import re
import struct
import sys
import zlib
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from itertools import accumulate, combinations, pairwise, permutations
from operator import mul
from typing import Any, NamedTuple

FORMAT = "pdstsp-certificate"  # a certificate's first line must name this format
VERSION = 2  # and this version of it, or version 1, which has no pieces
ROOT = bytes(32)  # the address of the tree's root
LOAD_BITS = 36  # the binary places of the multipliers of the drones' load and of duration cuts
BOUND_BITS = 64  # the unit of time is the power of two in which the bound is an integer of this many bits
K_PATH_PARTS = 16  # a k-path cut counts in so many parts of an entry
OPTIMAL = Fraction(999_999, 1_000_000)  # a bound of this share of a plan's makespan shows that the plan is optimal
EARTH_RADIUS = 6371.0088  # the mean, in kilometres

# These limits bound the checker's memory, and the time of one packing. What exceeds one is rejected. So is what only
# reaches a limit on bytes, values, held numbers, packing steps, total weights, sets, pieces or addresses.
MOST_CUSTOMERS = 2500  # in an instance
MOST_VEHICLES = 1000  # trucks, and drones, in an instance
MOST_INSTANCE_BYTES = 1 << 28  # in an instance's file
MOST_INSTANCE_VALUES = 7_000_000  # in that file, counted by its commas and brackets
MOST_LINE_BYTES = 1 << 22  # in one line of a certificate, unpacked
MOST_BYTES = 1 << 32  # in all the lines of one file
MOST_PIECES = 1_000_000  # of a certificate
MOST_PIECE_BYTES = 1 << 29  # in the file of a piece, packed
MOST_ADDRESSES = 2_500_000  # that one piece needs, that it closes, and that wait for a later piece
MOST_HELD = 10_000_000  # numbers that are kept on the way from the root to a node, or by one search for a packing
HELD_PER_CUT = 10  # a cut counts as so many of these, besides its terms and sets
HELD_PER_BRANCHING = 20  # a branching counts as so many, besides its members and its list of variables
VARIABLES_PER_HELD = 8  # so many variables of that list count as one
MOST_PACKING_STEPS = 30_000_000  # in one search for a packing
MOST_NODES_FOR_INSERTIONS = 320  # the depot included; this also holds for k-path cuts
MOST_WEIGHT = 1000  # of one customer in a knapsack cut
MOST_TOTAL_WEIGHTS = 10_000  # different ones that a drone can reach in a knapsack cut
MOST_BRANCHING_VALUE = 10**6  # the size of the value at which a branching divides
MOST_SETS = 100_000  # in one dual step
MOST_MULTIPLIER = 1 << 256  # the size of a multiplier, as it is written
MOST_EXPONENT = 2000  # the size of the power of two that scales the multipliers

# Input of the wrong shape raises one of these, somewhere, and is then refused.
MALFORMED = ArithmeticError, AttributeError, LookupError, MemoryError, RecursionError, TypeError, ValueError
COMMON_KEYS = {"name", "labels", "coordinates", "drones", "trucks", "endurance"}  # any instance may have these
MATRIX_KEYS = {"truck_times", "drone_times"}  # one that states its times has these too
MAP_KEYS = {"metric", "truck_speed", "drone_speed", "truck_only"}  # and any other may have these
# For each variable, its two nodes and its least and greatest value. A variable that is not listed is fixed at zero.
Bounds = list[tuple[int, int, int, int]]
# For each vertex, the other end and the key of each of its edges. The variable (i, j) has the key i * nodes + j.
Edges = list[list[tuple[int, int]]]
Tours = list[tuple[int, tuple[int, ...]]]  # each truck's length and customers, in a partial plan


class Rejected(Exception):
    """The certificate does not prove its claim."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Rejected(complaint)


def whole(value: Any, least: int, most: int) -> int:
    if type(value) is not int or not least <= value <= most:
        raise Rejected(f"{value!r:.30} is not a whole number from {least:.6g} to {most:.6g}")
    return value


def real(value: Any, least: float = 0) -> float:
    if type(value) not in (int, float) or not least <= value < 1e300:
        raise Rejected(f"{value!r:.30} is not a number from {least:g} to 1e300")
    return value + 0.0


class Instance(NamedTuple):
    drones: int
    drives: list[list[float]]
    flights: list[float]  # round trips; infinity for the depot and for truck-only customers
    trucks: int = 1


def read_instance(text: str) -> Instance:
    """The times are the double-precision numbers that the JSON gives. What could be read in two ways is refused."""
    values = sum(map(text.count, ",[{"))
    require(len(text) < MOST_INSTANCE_BYTES and values < MOST_INSTANCE_VALUES, "the file is too large")
    pairs = json.loads(text, object_pairs_hook=tuple)
    require(type(pairs) is tuple and len(dict(pairs)) == len(pairs), "it must be an object, with no key twice")
    form = {key: value for key, value in pairs if value is not None}
    unknown = form.keys() - COMMON_KEYS - (MATRIX_KEYS if "truck_times" in form else MAP_KEYS)
    require(not unknown, f"unexpected key {min(unknown, default='')!r:.30}; convert it with `pdstsp-cluster generate`")
    customers = len(form.get("truck_times", form.get("coordinates", ()))) - 1
    require(1 <= customers <= MOST_CUSTOMERS, f"there must be 1 to {MOST_CUSTOMERS} customers")
    if "truck_times" in form:
        drives = [list(map(real, row)) for row in form["truck_times"]]
        require(form["drone_times"][0] in (None, 0), "drone_times[0] belongs to the depot and must be null")
        flights = [math.inf if time is None else real(time) for time in form["drone_times"]]
    else:
        points = [(real(x, -1e100), real(y, -1e100)) for x, y in form["coordinates"]]
        truck_metric = form.get("metric", "manhattan")
        truck_speed = real(form.get("truck_speed", 1), 1e-100)
        drives = [[distance(a, b, truck_metric) / truck_speed for b in points] for a in points]
        drone_metric = truck_metric.replace("manhattan", "euclidean")
        drone_speed = real(form.get("drone_speed", 2), 1e-100)
        flights = [2 * distance(points[0], b, drone_metric) / drone_speed for b in points]
    require(all(len(row) == len(drives) for row in [*drives, flights]), "each list of times needs one for each node")
    grounded = {0, *(whole(customer, 1, customers) for customer in form.get("truck_only", ()))}
    endurance = real(form.get("endurance", 9e299))
    for node, flight in enumerate(flights):
        drives[node][node] = 0.0
        if node in grounded or flight > endurance:
            flights[node] = math.inf
    drones = whole(form.get("drones", 1), 0, MOST_VEHICLES)
    trucks = whole(form.get("trucks", 1), 1, MOST_VEHICLES)
    return Instance(drones, drives, flights, trucks)


def distance(a: tuple[float, float], b: tuple[float, float], metric: str) -> float:
    dx = abs(a[0] - b[0])
    dy = abs(a[1] - b[1])
    if metric == "manhattan":
        return dx + dy
    if metric == "euclidean":
        return math.sqrt(dx * dx + dy * dy)
    require(metric == "great-circle", f"unknown metric {metric!r:.30}")
    require(abs(a[0]) <= 360 and abs(a[1]) <= 90, "a point is not a longitude and a latitude, in that order")
    cosines = math.cos(math.radians(a[1])) * math.cos(math.radians(b[1]))
    haversine = math.sin(math.radians(dy) / 2) ** 2 + cosines * math.sin(math.radians(dx) / 2) ** 2
    return round(2 * EARTH_RADIUS * math.asin(math.sqrt(min(haversine, 1.0))) * 1e9) / 1e9  # to nine decimals


def checksum(instance: Instance) -> str:
    times = b"".join(struct.pack(f"<{len(row)}d", *row) for row in [*instance.drives, instance.flights])
    fleet = f"{instance.trucks} trucks," if instance.trucks > 1 else ""
    return hashlib.sha256(f"{len(instance.flights) - 1},{instance.drones},{fleet}".encode() + times).hexdigest()


def makespan(instance: Instance, plan: dict[str, Any]) -> Fraction:
    """The exact makespan of a plan, which must be feasible."""
    customers = len(instance.flights) - 1
    drones = [trips for trips in plan["drones"] if trips]
    tours = plan["trucks"] if instance.trucks > 1 else [plan["truck"]]
    served = sorted(whole(customer, 1, customers) for route in [*tours, *drones] for customer in route)
    require(served == list(range(1, customers + 1)), "the plan does not serve each customer once")
    require(len(drones) <= instance.drones, "the plan has too many drones")
    require(len(tours) <= instance.trucks, "the plan has too many trucks")
    routes = [[instance.flights[customer] for customer in trips] for trips in drones]
    routes += [[instance.drives[i][j] for i, j in pairwise([0, *tour, 0])] for tour in tours]
    require(not any(math.inf in route for route in routes), "the plan flies a truck-only customer")
    return max(sum(map(Fraction, route), Fraction()) for route in routes)


def can_pack(flights: list[int], drones: int, limit: int, steps: int = MOST_PACKING_STEPS) -> bool:
    """Whether the drones can share these flights within the limit. Some drone makes the longest flight; try every way
    to fill it so that no further flight fits, and so that the other drones have time for the rest."""
    failed: set[tuple[int, tuple[int, ...]]] = set()

    def can_share(jobs: tuple[int, ...], drones: int) -> bool:
        """Whether so many drones can share these flights, which are sorted with the longest first."""
        if not jobs:
            return True
        if not drones or (drones, jobs) in failed:
            return False
        # Of the k * drones + 1 longest flights, some drone makes k + 1: at best the shortest k + 1 of those.
        for k in range((len(jobs) - 1) // drones + 1):
            if sum(jobs[k * drones - k : k * drones + 1]) > limit:
                return False
        total_from = list(accumulate(reversed(jobs), initial=0))[::-1]
        needed = total_from[0] - (drones - 1) * limit  # the least that the first drone must take

        def fill(start: int, load: int, skipped: tuple[int, ...]) -> bool:
            """The first drone has this load, and leaves `skipped` to the others. It may add flights from `start` on."""
            nonlocal steps
            steps -= 1 + len(jobs) - start
            require(steps > 0, "a packing argument takes too many steps to check")
            for k in range(start, len(jobs)):
                if load + total_from[k] < needed:
                    break
                repeated = k > start and jobs[k] == jobs[k - 1]
                if load + jobs[k] <= limit and not repeated and fill(k + 1, load + jobs[k], skipped + jobs[start:k]):
                    return True
            left = skipped + jobs[start:]
            is_full = not left or load + left[-1] > limit
            return load >= needed and is_full and can_share(left, drones - 1)

        fits = needed <= limit and fill(1, jobs[0], ())
        if not fits and len(failed) * len(flights) < MOST_HELD:  # beyond that, failures are just not remembered
            failed.add((drones, jobs))
        return fits

    return can_share(tuple(sorted(flights, reverse=True)), drones)


class Row(NamedTuple):
    """sign * (the sum of x(delta(S)) over the sets) + (the sum of coefficient * y[node] over the terms) >= rhs"""

    sign: int
    sets: list[frozenset[int]]
    terms: list[tuple[int, int]]
    rhs: int
    duration_set: frozenset[int] | None = None  # a duration cut has only this; see `duration_coefficient`
    is_parity: bool = False  # a parity cut reads its sets and terms in its own way; see `parity_coefficients`


class Model:
    """A plan as variables: y[i] = (i, i) is 1 if the truck visits node i, and x = (i, j) counts its drives from i to j.

    With symmetric times the vertices are the nodes, and (i, j) for i < j counts both directions. Otherwise node i is
    the vertices i and i + nodes, and every variable (i, j), the visits too, is an edge between i and j + nodes. Either
    way a tour is a cycle through vertex 0, and each vertex v has x(delta(v)) = 2 y[v mod nodes]. y[0] counts the tours.
    """

    def __init__(self, instance: Instance, bound: float, grid: dict[str, Any] | None, flight_step: Any = None) -> None:
        self.drones = instance.drones
        self.nodes = len(instance.flights)
        self.trucks = min(instance.trucks, self.nodes - 1)
        symmetric = instance.drives == list(map(list, zip(*instance.drives, strict=True)))
        self.shift = 0 if symmetric else self.nodes  # drives enter node i at the vertex i + shift
        self.vertices = frozenset(range(self.nodes + self.shift))
        self.bits = BOUND_BITS - math.frexp(bound)[1]  # the unit is 2 ** -bits
        self.longest_tour = self.drone_limit = self.units(bound)  # the most time that one truck, or one drone, has
        # A drive that takes longer than the bound is marked -1, and only those who can be flown have a flight.
        self.drives = [[self.units(time) if time <= bound else -1 for time in row] for row in instance.drives]
        self.flights = {i: self.units(time) for i, time in enumerate(instance.flights) if time <= bound and self.drones}
        if grid is not None:  # the offsets cancel along a tour
            offsets = [self.units(offset) for offset in grid["offsets"]]
            arcs = ((i, j, time) for i, row in enumerate(self.drives) for j, time in enumerate(row) if time >= 0)
            terms = (time + offsets[i] - offsets[j] for i, j, time in arcs)
            self.longest_tour = self.on_grid(self.longest_tour, grid["step"], terms)
        if flight_step is not None:
            self.drone_limit = self.on_grid(self.drone_limit, flight_step, self.flights.values())

    def units(self, time: float) -> int:
        return math.floor(math.ldexp(time, self.bits))  # exact, since it only changes the exponent

    def paths(self, start: int, forwards: bool = True) -> list[int]:
        """Dijkstra's shortest paths from a node, or to it. One that no tour allows is given as `longest_tour + 1`."""
        found = [self.longest_tour + 1] * self.nodes
        found[start] = 0
        waiting = set(range(self.nodes))
        while waiting:
            i = min(waiting, key=found.__getitem__)
            waiting.remove(i)
            for j in waiting:
                time = self.drives[i][j] if forwards else self.drives[j][i]
                if 0 <= time < found[j] - found[i]:
                    found[j] = found[i] + time
        return found

    @cached_property
    def out_and_back(self) -> tuple[list[int], list[int]]:
        return self.paths(0), self.paths(0, forwards=False)

    @cached_property
    def all_paths(self) -> list[list[int]]:
        require(self.nodes <= MOST_NODES_FOR_INSERTIONS, "the instance is too large for insertions and k-path cuts")
        return list(map(self.paths, range(self.nodes)))

    def on_grid(self, limit: int, spacing: float, terms: Iterable[int]) -> int:
        """The greatest sum within the limit of at most `nodes` such terms, given how near a grid they all lie."""
        step = self.units(spacing)
        require(step > 0, "a grid needs a positive step")
        error = self.nodes * max((min(term % step, step - term % step) for term in terms), default=0)
        return min(limit, (limit + error) // step * step + error)

    def must_enter(self, vertices: frozenset[int]) -> bool:
        """Whether the drones, even if pooled, cannot serve all the customers of these vertices."""
        customers = {vertex % self.nodes for vertex in vertices} - {0}
        if not customers <= self.flights.keys():
            return True
        return sum(map(self.flights.__getitem__, customers)) > self.drones * self.drone_limit

    def first_bounds(self) -> Bounds:
        """The visits, and every drive that is not too long for a tour."""
        nodes = list(range(self.nodes))
        fleet = self.trucks > 1
        bounds = [(0, 0, 1 if self.must_enter(self.vertices) else 0, self.trucks)]
        bounds += [(i, i, 0 if i in self.flights else 1, 1) for i in nodes[1:]]
        out, back = self.out_and_back if fleet else ([], [])
        for i, j in permutations(nodes, 2) if self.shift else combinations(nodes, 2):
            time = self.drives[i][j]
            if time < 0 or (fleet and out[i] + time + back[j] > self.longest_tour):
                continue
            # An edge is driven twice only in a tour of one customer.
            twice = i == 0 and not self.shift and (fleet or not self.must_enter(self.vertices - {j}))
            bounds.append((i, j, 0, 2 if twice else 1))
        return bounds

    def vertex_set(self, listed: list[Any]) -> frozenset[int]:
        return frozenset(whole(vertex, 0, len(self.vertices) - 1) for vertex in listed)

    def has(self, vertices: frozenset[int], node: Any) -> bool:
        """Whether one of the node's vertices is among these."""
        return whole(node, 0, self.nodes - 1) in vertices or node + self.shift in vertices

    def subtour(self, listed: list[Any], anchor: Any) -> Row:
        """A tour that visits the side without the depot crosses over and back."""
        members = self.vertex_set(listed)
        away = self.vertices - members if 0 in members else members
        if anchor is None:
            require(self.must_enter(away), "a subtour cut has no anchor, but the truck need not enter its set")
            return Row(1, [members], [], 2)
        require(self.has(away, anchor), "a subtour cut's anchor is on the depot's side")
        return Row(1, [members], [(anchor, -2)], 0)

    def comb(self, listed: list[Any], toothed: list[Any]) -> Row:
        """A tooth's crossings, and the edges within it that cross the handle, are at least 2 y(its anchors) - 1. Summed
        over an odd number of disjoint teeth, the left side is even and the right side odd, so it may rise by 1."""
        handle = self.vertex_set(listed)
        teeth = []
        terms = []
        for members, a, b in toothed:
            tooth = self.vertex_set(members)
            inner = tooth & handle
            outer = tooth - handle
            apart = (self.has(inner, a) and self.has(outer, b)) or (self.has(inner, b) and self.has(outer, a))
            require(apart, "a tooth of a comb lacks an anchor on each side of the handle")
            require(0 not in tooth or self.must_enter(self.vertices - tooth), "a tooth could hold the whole tour")
            require(self.trucks == 1 or 0 not in (a, b), "the depot anchors a comb, but several tours may visit it")
            teeth.append(tooth)
            terms += [(a, -2), (b, -2)]
        require(len(teeth) % 2 == 1, "a comb has an even number of teeth")
        require(sum(map(len, teeth)) == len(frozenset().union(*teeth)), "the teeth of a comb overlap")
        return Row(1, [handle, *teeth], terms, 1 - len(teeth))

    def parity(self, listed: list[Any], subtours: list[Any], capped: list[Any]) -> Row:
        """Add up the degree equations of the handle, half of each subtour cut, and -y[i] >= -1 for each capped node.
        Halve that sum and round its coefficients up. The left side is then whole, so the right may be rounded up."""
        require(self.trucks == 1, "a parity cut needs a single truck")
        sets = [self.vertex_set(listed)]
        terms = [(whole(node, 0, self.nodes - 1), -1) for node in capped]
        rhs = -len(terms)
        for members, anchor in subtours:
            cut = self.subtour(members, anchor)
            sets += cut.sets
            terms += [(node, coefficient // 2) for node, coefficient in cut.terms]
            rhs += cut.rhs // 2
        return Row(1, sets, terms, (rhs + 1) // 2, is_parity=True)

    def parity_coefficients(self, row: Row, edges_at: Edges) -> Iterator[tuple[int, int]]:
        """Each variable with its coefficient. A vertex v of the handle adds 2 y[v] - x(delta(v)) to the sum. Every
        other set S adds y(S) - x(inside S), which by the degree equations is half of x(delta(S))."""
        handle, *sets = row.sets
        total: Counter[int] = Counter()
        for node, coefficient in row.terms:
            total[node * self.nodes + node] += coefficient
        for vertex in handle:
            total[vertex % self.nodes * (self.nodes + 1)] += 2
        total.update(vertex % self.nodes * (self.nodes + 1) for members in sets for vertex in members)
        edges = Counter(key for vertex in handle for _, key in edges_at[vertex])
        for members in sets:
            edges.update(key for u in members for v, key in edges_at[u] if u < v and v in members)
        total.subtract(edges)
        return ((key, (coefficient + 1) // 2) for key, coefficient in total.items())

    def edges_at(self, bounds: Bounds) -> Edges:
        edges: Edges = [[] for _ in self.vertices]
        for i, j, _, _ in bounds:
            if i != j + self.shift:  # with symmetric times a visit is no edge
                edges[i].append((j + self.shift, i * self.nodes + j))
                edges[j + self.shift].append((i, i * self.nodes + j))
        return edges

    def knapsack(self, weighted: list[Any]) -> Row:
        """The flown customers weigh no more than the drones times the most that one drone can carry in its time."""
        weights = {whole(customer, 1, self.nodes - 1): whole(weight, 0, MOST_WEIGHT) for customer, weight in weighted}
        quickest = {0: 0}  # for each total weight, the least time in which one drone flies it
        too_long = self.drone_limit + 1
        for customer in weights.keys() & self.flights.keys():
            for weight, time in list(quickest.items()):
                weight += weights[customer]
                time += self.flights[customer]
                if time < quickest.get(weight, too_long):
                    quickest[weight] = time
            too_many = len(quickest) >= MOST_TOTAL_WEIGHTS
            require(not too_many, "the certificate is too large: a knapsack cut has too many weights")
        return Row(1, [], list(weights.items()), sum(weights.values()) - self.drones * max(quickest))

    def packing(self, listed: list[Any]) -> Row:
        """The drones cannot serve all of these customers, so the truck visits one."""
        customers = {whole(customer, 1, self.nodes - 1) for customer in listed}
        if customers <= self.flights.keys():
            flights = [self.flights[customer] for customer in customers]
            fits = can_pack(flights, self.drones, self.drone_limit)
            require(not fits, "the flights of a packing cut do fit the drones")
        return Row(1, [], [(customer, 1) for customer in customers], 1)

    def duration(self, listed: list[Any]) -> Row:
        """Each stretch of a tour within these customers, with the ways from and to the depot, fits into one tour."""
        customers = frozenset(vertex % self.nodes for vertex in self.vertex_set(listed))
        require(0 not in customers, "a duration cut holds the depot")
        return Row(1, [], [], 0, customers)

    def duration_coefficient(self, customers: frozenset[int], i: int, j: int) -> int:
        """Twice the time, so that it is whole. The cut says that the sum of coefficient * variable is at least 0."""
        if i in customers:
            if j in customers:
                return -2 * self.drives[i][j]
            _, back = self.out_and_back
            return self.longest_tour - 2 * (self.drives[i][j] + back[j])
        if j in customers:
            out, _ = self.out_and_back
            return self.longest_tour - 2 * (out[i] + self.drives[i][j])
        return 0

    def k_path(self, listed: list[Any], exponent: Any, capacity: Any, anchors: list[Any]) -> Row:
        """No tour visits anchors that weigh more than the capacity. So it takes some number of tours to visit them all,
        and each enters the set. An anchor that is flown saves a part of a tour: its weight divided by the excess."""
        members = self.vertex_set(listed)
        require(0 not in members, "the set of a k-path cut has the depot")
        require(len(anchors) < self.nodes, "a k-path cut has more anchors than there are customers")
        whole(capacity, 1, MOST_MULTIPLIER)
        for anchor, weight, potential in anchors:
            require(self.has(members, whole(anchor, 1, self.nodes - 1)), "an anchor lies outside its k-path cut")
            whole(weight, 1, capacity)
            whole(potential, -MOST_MULTIPLIER, MOST_MULTIPLIER)
        power = self.bits + whole(exponent, -self.bits, MOST_EXPONENT)
        self.confirm_capacity(capacity << power, [(a, w << power, p << power) for a, w, p in anchors])

        total = sum(weight for _, weight, _ in anchors)
        tours = -(-total // capacity)
        excess = total - (tours - 1) * capacity
        reliefs = [(anchor, min(-(-K_PATH_PARTS * weight // excess), K_PATH_PARTS)) for anchor, weight, _ in anchors]
        rhs = K_PATH_PARTS * tours - sum(relief for _, relief in reliefs)
        return Row(K_PATH_PARTS // 2, [members], [(anchor, -relief) for anchor, relief in reliefs], rhs)

    def confirm_capacity(self, capacity: int, anchors: list[tuple[int, int, int]]) -> None:
        """An anchor's weight is twice its potential plus its link. Less the potentials of its ends, a way between two
        anchors is no shorter than any link that it spans in their order. A tour's ways then pay for the links of all
        its anchors but the first, whose link is not positive. Its two ways at the depot pay for the rest.
        docs/certificates.md has the whole argument, under "K-path"."""
        paths = self.all_paths
        limit = self.longest_tour
        links = [weight - 2 * potential for _, weight, potential in anchors]
        require(max(links, default=0) <= 0, "a k-path cut has a positive link")
        for first, (i, _, own) in enumerate(anchors):
            way = min(paths[0][i], paths[i][0])
            require(way > limit or 2 * (way - own) >= limit - capacity, "a k-path cut understates the capacity")
            spanned = accumulate(links[first + 1 :], max)
            for (j, _, other), link in zip(anchors[first + 1 :], spanned, strict=True):
                way = min(paths[i][j], paths[j][i])
                require(way > limit or way - own - other >= link, "a way is shorter than a link of a k-path cut")

    def insertions(self, trace: Iterator[Any]) -> None:
        """Leave customers out of a plan and take shortest paths between the rest, and it still meets the bound. So it
        can be built up by inserting one customer at a time. The trace must follow every way to do so to a dead end.
        A subtree of it is a customer, each place with the subtree that follows from it, and -1; or it is just 0.
        If the trace ends early, the places that are still untried reject it."""
        paths = self.all_paths
        placed = set()

        @lru_cache(100_000)
        def packs(flights: tuple[int, ...]) -> bool:
            return can_pack(list(flights), self.drones, self.drone_limit)

        def skip_subtree() -> None:
            if next(trace, 0):
                while next(trace, -1) != -1:
                    skip_subtree()

        def follow_node(tours: Tours, flights: tuple[int, ...]) -> None:
            customer = whole(next(trace, None), 0, self.nodes - 1)
            if customer == 0:
                require(not packs(flights), "a step of insertions ends at flights that the drones can share")
                return
            require(customer not in placed, "a step of insertions places a customer twice")
            placed.add(customer)
            untried = self.places(customer, tours, flights, paths)
            while (place := next(trace, -1)) != -1:
                if place in untried:
                    follow_node(*untried.pop(place))
                else:  # the solver allows for rounding, so it may have tried a place that does not fit
                    skip_subtree()
            require(not untried, "a step of insertions leaves a place untried")
            placed.discard(customer)

        follow_node([(0, ())] * self.trucks, ())

    def places(self, customer: int, tours: Tours, flights: tuple[int, ...], paths: list[list[int]]) -> dict[int, Any]:
        """Each place that the customer fits into, with the tours and flights that result. A place is the customer to
        follow, or nodes + k for the start of truck k, or 0 for a flight."""
        places = {}
        if customer in self.flights and sum(flights) + self.flights[customer] <= self.drones * self.drone_limit:
            places[0] = tours, tuple(sorted([*flights, self.flights[customer]]))
        for k, (length, tour) in enumerate(tours):
            if k > 0 and not tours[k - 1][1]:  # idle trucks are alike, so only the first is tried
                continue
            legs = list(pairwise([0, *tour, 0]))
            if len(tour) == 1 and not self.shift:  # with symmetric times, both sides of a lone customer are alike
                del legs[1]
            for position, (i, j) in enumerate(legs):
                longer = length + paths[i][customer] + paths[customer][j] - paths[i][j]
                if longer <= self.longest_tour:
                    changed = longer, (*tour[:position], customer, *tour[position:])
                    places[self.nodes + k if i == 0 else i] = [*tours[:k], changed, *tours[k + 1 :]], flights
        return places

    def branch(self, bounds: Bounds, kind: str, listed: list[Any], most: Any) -> list[tuple[Bounds | None, list[Row]]]:
        """A quantity that is whole in every plan is at most `most`, or at least one more. Returns the bounds and the
        new rows of each side. In place of the bounds, None stands for no plan."""
        whole(most, -MOST_BRANCHING_VALUE, MOST_BRANCHING_VALUE)
        signs_and_rhs = (-1, -most), (1, most + 1)
        if kind == "entries":
            members = self.vertex_set(listed)
            return [(bounds, [Row(sign, [members], [], 2 * rhs)]) for sign, rhs in signs_and_rhs]
        nodes = [whole(node, 0, self.nodes - 1) for node in listed]
        if kind == "visits":
            return [(bounds, [Row(1, [], [(node, sign) for node in nodes], rhs)]) for sign, rhs in signs_and_rhs]
        require(kind == "variable", f"unknown branching {kind!r:.30}")
        i, j = nodes
        others = [entry for entry in bounds if entry[0] != i or entry[1] != j]
        lower, upper = next((entry[2:] for entry in bounds if entry[0] == i and entry[1] == j), (0, 0))
        sides: list[tuple[Bounds | None, list[Row]]] = []
        for least, greatest in ((lower, min(upper, most)), (max(lower, most + 1), upper)):
            if least > greatest:
                sides.append((None, []))
            elif greatest == 0:
                sides.append((others, []))
            else:
                sides.append(([*others, (i, j, least, greatest)], []))
        return sides

    def dual(self, bounds: Bounds, rows: list[Row], arguments: list[Any]) -> Bounds | None:
        """Add to the tours' length some multiples of the drones' load, of the degree equations and of valid rows. What
        comes out is that the variables times their reduced costs add up to at most `allowed`."""
        exponent, load_multiplier, degree_multipliers, row_numbers, row_multipliers = arguments
        power = self.bits + whole(exponent, -MOST_EXPONENT, MOST_EXPONENT)

        def in_units(multiplier: Any, least: int) -> int:
            whole(multiplier, least, MOST_MULTIPLIER)
            return multiplier << power if power >= 0 else multiplier >> -power

        # The degree equations. Below, every variable loses the potentials of its two ends. Besides, y[i] has the
        # coefficient -2 in each degree equation of node i.
        require(len(degree_multipliers) == len(self.vertices), "a dual step needs a multiplier for each vertex")
        potential = [in_units(multiplier, -MOST_MULTIPLIER) for multiplier in degree_multipliers]
        shift = self.shift
        visit_costs = [2 * (potential[i] + potential[i + shift]) for i in range(self.nodes)]

        # The tours' length, and the load: the sum of flight * (1 - y) / drones is at most one drone's limit.
        # Rounding the prices down keeps that true, and as their sum is whole, the limit may be rounded down too.
        whole(load_multiplier, 0, MOST_MULTIPLIER)
        allowed = self.trucks * self.longest_tour + ((load_multiplier * self.drone_limit) >> LOAD_BITS)
        for customer, flight in self.flights.items():
            price = (load_multiplier * flight // self.drones) >> LOAD_BITS
            visit_costs[customer] -= price
            allowed -= price

        # The rows. Each set gets a weight, and each variable its multiplied terms in duration and parity cuts.
        weights: Counter[frozenset[int]] = Counter()
        durations = [0] * len(bounds)
        parities: Counter[int] = Counter()
        edges_at: Edges = []
        for number, multiplier in zip(row_numbers, row_multipliers, strict=True):
            row = rows[whole(number, 0, len(rows) - 1)]
            if row.duration_set is not None:
                whole(multiplier, 0, MOST_MULTIPLIER)
                terms = (self.duration_coefficient(row.duration_set, i, j) for i, j, _, _ in bounds)
                durations = [total + multiplier * term for total, term in zip(durations, terms, strict=True)]
                continue
            multiplier = in_units(multiplier, 0)
            allowed -= multiplier * row.rhs
            if row.is_parity:
                edges_at = edges_at or self.edges_at(bounds)
                for key, coefficient in self.parity_coefficients(row, edges_at):
                    if coefficient:
                        parities[key] += multiplier * coefficient
                continue
            for node, coefficient in row.terms:
                visit_costs[node] -= multiplier * coefficient
            for members in row.sets:
                weights[members] += multiplier * row.sign

        # An edge crosses the sets that hold one end and those that hold the other, less twice those that hold both.
        require(len(weights) < MOST_SETS, "the certificate is too large: a dual step has too many sets")
        sets_of = [0] * len(potential)  # for each vertex, a bit for each set that holds it
        for bit, (members, weight) in enumerate(weights.items()):
            for vertex in members:
                sets_of[vertex] |= 1 << bit
                potential[vertex] += weight
        weight_of_bit = list(weights.values())

        @lru_cache(4096)
        def twice_the_weight(mask: int) -> int:
            total = 0
            while mask:
                bit = mask.bit_length() - 1
                total += weight_of_bit[bit]
                mask ^= 1 << bit
            return 2 * total

        duration_bits = LOAD_BITS + 1  # one more, since their coefficients are twice the times
        # Rounding a cost down is safe, because no variable is negative.
        costs = [
            (visit_costs[i] if i == j else self.drives[i][j])
            + (twice_the_weight(sets_of[i] & sets_of[j + shift]) - potential[i] - potential[j + shift])
            + ((-duration) >> duration_bits)
            - parities.get(i * self.nodes + j, 0)
            for (i, j, _, _), duration in zip(bounds, durations, strict=True)
        ]
        return close_or_fix(bounds, costs, allowed)


def close_or_fix(bounds: Bounds, costs: list[int], allowed: int) -> Bounds | None:
    """The sum of cost * variable is at most `allowed`. If it exceeds that even with every variable at its cheapest
    value, there is no plan. Otherwise a variable is fixed there if one step from it would cost more than the gap."""
    cheapest_values = [lower if cost > 0 else upper for cost, (_, _, lower, upper) in zip(costs, bounds, strict=True)]
    gap = allowed - sum(map(mul, costs, cheapest_values))
    if gap < 0:
        return None
    left = []
    for cost, cheapest, entry in zip(costs, cheapest_values, bounds, strict=True):
        if abs(cost) <= gap:
            left.append(entry)
        elif cheapest != 0:
            i, j, lower, upper = entry
            left.append(entry if lower == upper else (i, j, cheapest, cheapest))
    return left


class Joints(NamedTuple):
    """What a piece proves: if the needed nodes hold no plan, then neither do the closed ones. A node is known by its
    address, a hash of the branchings and sides that lead to it. Cuts and dual steps only draw conclusions from those,
    so an address stands for the same plans in every piece."""

    needed: list[bytes]
    closed: list[bytes]


def address_of_side(parent: bytes, branching: list[Any], side: int) -> bytes:
    return hashlib.sha256(parent + json.dumps([branching, side]).encode()).digest()


def follow(model: Model, lines: Iterator[Any], is_piece: bool = False) -> Joints:
    """The tree comes in preorder. A branching is followed by its lower side and then by its upper side. A node is
    closed once its bounds are None. `held` estimates the numbers that are kept on the way from the root to it."""
    cuts = {name: getattr(model, name) for name in ("subtour", "comb", "parity", "knapsack", "packing", "duration")}
    cuts["k-path"] = model.k_path
    kinds = ("leaf", "branch", "dual", "insertions", *cuts, *(("earlier", "elsewhere") if is_piece else ()))
    joints = Joints([], [])
    rows: list[Row] = []
    # For each side that is still to come: its address, how many rows it inherits, `held`, its bounds, and its own rows.
    waiting: list[tuple[bytes, int, int, Bounds | None, list[Row]]] = [(ROOT, 0, 0, model.first_bounds(), [])]
    # For each subtree that has begun and has no "elsewhere" so far: its address, and how many sides were waiting and
    # how many subtrees were closed at its start.
    begun: list[tuple[bytes, int, int]] = []
    while waiting:
        address, inherited, held, bounds, added = waiting.pop()
        begun.append((address, len(waiting), len(joints.closed)))
        rows[inherited:] = added
        for kind, *arguments in lines:
            require(kind in kinds, f"unknown step {kind!r:.30}")
            require(held < MOST_HELD, "the certificate is too large: a path holds too many cuts and branchings")
            if kind == "leaf":
                require(bounds is None, "a leaf is not closed: its multipliers leave room for a plan within the bound")
                break
            if kind == "earlier":
                joints.needed.append(address)
                break
            if kind == "elsewhere":  # this piece closes neither this node nor any above it
                begun.clear()
                break
            if kind == "branch":
                sides = [(None, [])] * 2 if bounds is None else model.branch(bounds, *arguments)
                held += HELD_PER_BRANCHING + 2 * len(arguments[1]) + len(bounds or ()) // VARIABLES_PER_HELD
                for number, side in reversed(list(enumerate(sides))):
                    waiting.append((address_of_side(address, arguments, number), len(rows), held, *side))
                break
            if kind == "insertions":  # its trace is on the lines that follow
                model.insertions(word for line in lines for word in line)
                bounds = None
            elif bounds is None:  # further cuts and dual steps cannot matter
                continue
            elif kind == "dual":
                bounds = model.dual(bounds, rows, arguments)
            else:
                row = cuts[kind](*arguments)
                rows.append(row)
                held += HELD_PER_CUT + 2 * len(row.terms) + sum(map(len, row.sets)) + len(row.duration_set or ())
                if kind == "parity":  # it may have very many small sets
                    held += HELD_PER_CUT * len(row.sets)
        else:
            raise Rejected("the certificate ends before every branch is closed")
        while begun and begun[-1][1] == len(waiting):  # a subtree that ends here replaces the closed ones within it
            address, _, closed_before = begun.pop()
            joints.closed[closed_before:] = [address]
        require(max(map(len, joints)) < MOST_ADDRESSES, "the certificate is too large: a piece has too many joints")
    return joints


def join(closed: set[bytes], joints: Joints) -> None:
    """Add a piece to those before it. `closed` has the nodes that they have closed, and that none has needed yet."""
    require(closed.issuperset(joints.needed), "it needs a node that the pieces before it have not closed")
    closed.difference_update(joints.needed)
    closed.update(joints.closed)
    require(len(closed) < MOST_ADDRESSES, "the certificate is too large: too many closed nodes wait for a later piece")


def require_root(closed: set[bytes]) -> None:
    require(ROOT in closed, "the pieces end before the whole tree is closed")


class Verdict(NamedTuple):
    bound: float  # no plan has a smaller makespan, nor even this one unless it is 0
    makespan: Fraction  # of the certificate's plan, exactly
    optimal: bool  # the bound is within a relative 1e-6 of the makespan

    def __str__(self) -> str:
        optimal = ", which is optimal within 1e-6" if self.optimal else ""
        plan = f"The plan's makespan is {float(self.makespan)!r}{optimal}."
        return f"Proven: no plan has a makespan below {self.bound!r}.\n{plan}"


@contextmanager
def reading(file: Any) -> Iterator[Iterator[Any]]:
    """The lines of a gzip file, all of which must be used. Whatever goes wrong meanwhile is raised as Rejected."""
    place = ""

    def read(stream: gzip.GzipFile) -> Iterator[Any]:
        nonlocal place
        size = 0
        for number, line in enumerate(iter(partial(stream.readline, MOST_LINE_BYTES), b""), 1):
            place = f"line {number}: "
            size += len(line)
            require(len(line) < MOST_LINE_BYTES and size < MOST_BYTES, "the certificate is too large")
            yield json.loads(line)

    try:
        with gzip.open(file) as stream:
            lines = read(stream)
            yield lines
            require(not any(True for _ in lines), "the certificate goes on after its last leaf")
    except Rejected as error:
        raise Rejected(f"{place}{error}") from None
    except (OSError, EOFError, zlib.error) as error:
        raise Rejected(f"cannot be read: {getattr(error, 'strerror', None) or 'damaged, or not gzip'}") from None
    except MALFORMED:
        raise Rejected(f"{place}malformed") from None


def claim(instance: Instance, heading: Any) -> Verdict:
    """What a certificate with this first line proves, if its tree is closed."""
    require(isinstance(heading, dict) and heading.get("format") == FORMAT, "not a certificate")
    require(heading["version"] in (1, VERSION), "the version is unknown; use a newer checker")
    require(heading["checksum"] == checksum(instance), "the certificate is for another instance")
    bound = real(heading["bound"])
    cost = makespan(instance, heading["plan"])
    return Verdict(bound, cost, optimal=Fraction(bound) >= cost * OPTIMAL)


def lists_pieces(heading: dict[str, Any]) -> bool:
    return heading["version"] == VERSION and "pieces" in heading


def piece_names(heading: dict[str, Any], lines: Iterator[Any]) -> list[str]:
    """The files of the pieces that these lines list, as paths from the certificate's own folder."""
    folder = heading["pieces"]
    require(re.fullmatch(r"[\w-]{1,255}", folder, re.ASCII), "the folder of the pieces must have a plain name")
    names = []
    for kind, digest in lines:
        require(kind == "piece" and re.fullmatch("[0-9a-f]{64}", digest), "this is not a piece with its SHA-256")
        names.append(f"{folder}/{digest}.gz")
        require(len(names) < MOST_PIECES, "the certificate is too large: it has too many pieces")
    return names


def read_beside(certificate: Any, name: str) -> bytes:
    require(isinstance(certificate, str | os.PathLike), "it cannot be found without the certificate's path")
    try:
        with open(os.path.join(os.path.dirname(certificate), name), "rb") as file:
            return file.read(MOST_PIECE_BYTES)
    except OSError as error:
        raise Rejected(f"cannot be read: {error.strerror}") from None


def check_piece(instance: Instance, heading: dict[str, Any], piece: bytes) -> Joints:
    """A piece is a tree from the root, which is followed by itself under the certificate's first line."""
    require(len(piece) < MOST_PIECE_BYTES, "the piece is too large")
    with reading(io.BytesIO(piece)) as lines:
        model = Model(instance, claim(instance, heading).bound, heading["grid"], heading.get("flight_step"))
        return follow(model, lines, is_piece=True)


def check_named_piece(instance: Instance, heading: dict[str, Any], read: Callable[[str], bytes], name: str) -> Joints:
    piece = read(name)
    require(name.endswith(f"/{hashlib.sha256(piece).hexdigest()}.gz"), "the file is not the one listed, or is damaged")
    return check_piece(instance, heading, piece)


def check(instance: Instance, file: Any, read: Callable[[str], bytes] | None = None, map_pieces: Any = map) -> Verdict:
    """`file` is a path or a binary file. Raises Rejected, with the place and the cause. If there are pieces, `read` may
    fetch them by name from wherever they are, and `map_pieces` may do the work of `map` on several cores."""
    with reading(file) as lines:
        heading: Any = next(lines, {})
        verdict = claim(instance, heading)
        if not lists_pieces(heading):
            if verdict.bound > 0:
                follow(Model(instance, verdict.bound, heading["grid"], heading.get("flight_step")), lines)
            return verdict
        names = piece_names(heading, lines)
    results = map_pieces(partial(check_named_piece, instance, heading, read or partial(read_beside, file)), names)
    closed: set[bytes] = set()
    for number, name in enumerate(names, 1):
        try:
            join(closed, next(results))
        except Rejected as error:
            raise Rejected(f"piece {number} of {len(names)}, {name}: {error}") from None
    require_root(closed)
    return verdict


def map_on_all_cores(function: Callable[[str], Joints], names: list[str]) -> Iterator[Joints]:
    """Like `map`. It runs at most two pieces for each core ahead, so that few results are in memory."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ProcessPoolExecutor(min(cores, len(names)))
    begun: deque[Future[Joints]] = deque()
    try:
        for name in names:
            begun.append(pool.submit(function, name))
            if len(begun) > 2 * cores:
                yield begun.popleft().result()
        yield from (future.result() for future in begun)
    except BrokenExecutor:
        raise Rejected("not checked: a process was killed, perhaps for lack of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


def main(arguments: list[str]) -> int:
    files = [argument for argument in arguments if argument != "--require-optimal"]
    if len(files) != 2:
        print("error: usage: python checker.py [--require-optimal] INSTANCE.json CERTIFICATE", file=sys.stderr)
        return 2
    instance_file, certificate_file = files
    try:
        with open(instance_file, encoding="utf-8-sig") as text:
            instance = read_instance(text.read(MOST_INSTANCE_BYTES))
    except (Rejected, OSError, *MALFORMED) as error:
        print(f"error: {instance_file}: not an instance in JSON: {error!s:.200}", file=sys.stderr)
        return 2
    try:
        verdict = check(instance, certificate_file, map_pieces=map_on_all_cores)
        print(verdict)
        if "--require-optimal" in arguments:
            require(verdict.optimal, "the bound is valid, but it does not prove the plan optimal")
    except Rejected as error:
        print(f"error: {certificate_file}: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
