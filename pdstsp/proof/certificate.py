"""The lines of a certificate, in the format of docs/certificates.md.

The worker that expands a node writes its lines and compresses them into a record. `pieces.py` joins the records.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pdstsp.frontier import Frontier
from pdstsp.instance import Instance, Ints
from pdstsp.proof import checker, marks
from pdstsp.proof.bounds.first_bound import FirstBound, first_bound
from pdstsp.proof.errors import Uncertifiable
from pdstsp.proof.lp.branching import Branching
from pdstsp.proof.lp.grid import flight_grid, tour_grid
from pdstsp.proof.lp.k_path_rows import k_path_line
from pdstsp.proof.lp.pricing import DUAL_BITS, TIME_SCALE, Pricing
from pdstsp.proof.lp.rows import (
    COMB,
    DURATION,
    K_PATH,
    KNAPSACK,
    PACKING,
    PARITY,
    SMALL_SET,
    SUBTOUR,
    WORD_BYTES,
    Row,
    decode,
)
from pdstsp.proof.lp.target import Target
from pdstsp.proof.pieces import LEAF, Certificate, compressed
from pdstsp.solution import Plan

_LEAF_LINE = ["leaf"]
_DURATION_UNITS = int(TIME_SCALE * 2 ** (checker.LOAD_BITS - DUAL_BITS))
"""Turns the multiplier of a duration cut from the units of the other rows into those of the load."""
_TIME_BITS = 60
"""Where times are turned into integers here, the bound gets this many bits."""
_WORDS_A_LINE = 100_000
"""A trace of insertions is cut into lines of this many words, which keeps them within the checker's limit."""
_PACKING_SAFETY = 3
"""A packing cut must be checkable in this many times fewer steps than the checker allows, as its units differ."""


class Numbering(NamedTuple):
    """The rows on the way from the root to a node are numbered in the order in which the certificate states them."""

    count: int  # type: ignore[assignment]
    held: int
    """How many numbers the checker keeps for them, by its own reckoning."""
    known: dict[Row, int]
    """Some of them; a row that is not known is simply stated again."""


class _Statement(NamedTuple):
    """A row as a certificate states it."""

    kind: int
    line: list[Any]
    sign: int
    in_small_sets: list[int]
    """The vertices whose degree equations are subtracted from the row in the LP."""


def node_record(
    instance: Instance,
    target: Target,
    pricings: list[Pricing],
    numbering: Numbering,
    branching: Branching | None,
    closed: bool,
) -> tuple[bytes | None, Numbering]:
    """One node's lines, or None if the checker could not follow them, and the numbering after them. For each pricing
    there are its new cuts and a dual step. A node that neither branches nor is closed goes on in its child's lines."""
    count = numbering.count
    held = numbering.held
    known = dict(numbering.known)
    lines = []
    checkable = True
    for pricing in pricings:
        for row in pricing.rows:
            if row in known:
                continue
            statement = _statement(row)
            if checkable and statement.kind == PACKING:
                checkable = _is_checkable(instance, target, customers=statement.line[1])
            lines.append(statement.line)
            known[row] = count
            count += 1
            held += checker.HELD_PER_CUT + len(row) // WORD_BYTES
            if statement.kind == PARITY:
                held += checker.HELD_PER_CUT * len(decode(row).sets)
        lines.append(_dual_step(pricing, known))
    if branching is not None:
        variables = len(pricings[-1].reduced_costs)
        held += checker.HELD_PER_BRANCHING + 2 * len(branching.members) + variables // checker.VARIABLES_PER_HELD
        lines.append(["branch", *branching])
    elif closed:
        lines.append(_LEAF_LINE)
    record = compressed(lines) if checkable and held < checker.MOST_HELD else None
    return record, Numbering(count, held, known)


def _dual_step(pricing: Pricing, numbers: dict[Row, int]) -> list[Any]:
    """The multipliers as integers. They were rounded for this before they were used, so nothing is lost here."""
    degrees = _whole(pricing.degree_duals * 2.0**DUAL_BITS)
    row_duals = _whole(pricing.row_duals * 2.0**DUAL_BITS)
    numbered = []
    for row, dual in zip(pricing.rows, row_duals, strict=True):
        statement = _statement(row)
        # The checker knows every set by its crossings, so the degree equations in the LP's row are stated apart.
        for vertex in statement.in_small_sets:
            degrees[vertex] -= statement.sign * dual
        multiplier = dual * _DURATION_UNITS if statement.kind == DURATION else dual
        numbered.append((numbers[row], multiplier))
    numbered.sort()
    exponent = -DUAL_BITS - round(math.log2(pricing.scale))
    load = int(pricing.load_dual * 2**checker.LOAD_BITS)
    used = [number for number, _ in numbered]
    multipliers = [multiplier for _, multiplier in numbered]
    return ["dual", exponent, load, degrees, used, multipliers]


def insertions_record(refuted: float, trace: Ints | None) -> bytes:
    """For a node that is closed since no plan at all meets this makespan. Only the first of them has the trace."""
    if trace is None:
        return marks.closed_by_insertion(refuted, b"")
    parts = (trace[start : start + _WORDS_A_LINE].tolist() for start in range(0, len(trace), _WORDS_A_LINE))
    return marks.closed_by_insertion(refuted, compressed([["insertions"], *parts]))


def certificate(instance: Instance, plan: Plan, makespan: float, frontier: Frontier) -> Certificate:
    """Of the frontier's bound, or of the first bound if that is better. Raises Uncertifiable."""
    if instance.customers > checker.MOST_CUSTOMERS:
        raise Uncertifiable(f"The checker takes at most {checker.MOST_CUSTOMERS:,} customers.")
    first = first_bound(instance)
    bound = max(first.value, frontier.bound)
    heading = _heading(instance, plan, makespan, bound)
    if bound == 0:
        return Certificate(heading, steps=b"")
    if bound == first.value:
        return Certificate(heading, steps=compressed([_first_bound_step(instance, first), _LEAF_LINE]))
    records = frontier.records
    if records is None:
        raise Uncertifiable("The proof was begun without the records that a certificate needs.")
    if records.fault is not None:
        raise Uncertifiable(records.fault)
    # One search by insertion that reaches the bound is the whole proof.
    if trace := marks.trace_that_reaches(bound, records):
        return Certificate(heading, steps=trace + LEAF)
    return Certificate(heading, records=records)


def _heading(instance: Instance, plan: Plan, makespan: float, bound: float) -> dict[str, Any]:
    tours = {"trucks": plan.trucks} if instance.trucks > 1 else {"truck": plan.truck}
    grid = tour_grid(instance.truck_times, makespan)
    return {
        "format": checker.FORMAT,
        "version": checker.VERSION,
        "checksum": instance.checksum,
        "bound": bound,
        "plan": tours | {"drones": plan.drones},
        "grid": {"step": grid.step, "offsets": grid.offsets} if grid.step else None,
        "flight_step": flight_grid(instance.drone_times, makespan).step or None,
    }


def _first_bound_step(instance: Instance, first: FirstBound) -> list[Any]:
    """The first bound as a dual step, in which the degrees' multipliers charge each node its shortest way in."""
    exponent = math.frexp(first.value)[1] - _TIME_BITS
    enough = 2 * (instance.trucks + first.load_dual) * first.value  # a dearer way in would close the leaf by itself
    arrivals = _whole(np.ldexp(np.minimum(first.arrivals, enough), -exponent))
    # A symmetric visit has two edges, which share the charge. Otherwise the vertex that arcs enter bears it all.
    degrees = [arrival // 2 for arrival in arrivals] if instance.symmetric else [0] * len(arrivals) + arrivals
    load = math.ceil(first.load_dual * 2**checker.LOAD_BITS)
    return ["dual", exponent, load, degrees, [], []]


@lru_cache(maxsize=2048)
def _statement(row: Row) -> _Statement:
    kind, sign, _, terms, sets = decode(row)
    nodes = [node for node, _ in terms]
    in_small_sets = [vertex for members in sets if len(members) <= SMALL_SET for vertex in members]
    line: list[Any]
    if kind == SUBTOUR:
        anchor = nodes[0] if nodes else None
        line = ["subtour", sets[0], anchor]
    elif kind == COMB:
        handle, *teeth = sets
        line = ["comb", handle, [[tooth, nodes[2 * k], nodes[2 * k + 1]] for k, tooth in enumerate(teeth)]]
    elif kind == PARITY:
        handle, *others = sets
        anchors = [node if coefficient else None for node, coefficient in terms[: len(others)]]
        line = ["parity", handle, list(zip(others, anchors, strict=True)), nodes[len(others) :]]
        in_small_sets = []  # the checker derives the same coefficients as the LP has
    elif kind == KNAPSACK:
        line = ["knapsack", terms]
    elif kind == PACKING:
        line = ["packing", nodes]
    elif kind == DURATION:
        line = ["duration", sets[0]]
        in_small_sets = []  # it has coefficients of its own, whatever the size of its set
    elif kind == K_PATH:
        line = k_path_line(row)
    else:
        line = ["branching"]  # this is never written, since a branching states its own rows
    return _Statement(kind, line, sign, in_small_sets)


def _is_checkable(instance: Instance, target: Target, customers: list[int]) -> bool:
    """Whether the checker's own search will confirm a packing cut on these customers."""
    bits = _TIME_BITS - math.frexp(target.makespan)[1]
    flights = _whole(np.ldexp(instance.drone_times[customers], bits))
    limit = int(math.ldexp(target.flying, bits))
    return _is_seen_not_to_pack(tuple(flights), instance.drones, limit)


@lru_cache(maxsize=1024)
def _is_seen_not_to_pack(flights: tuple[int, ...], drones: int, limit: int) -> bool:
    try:
        return not checker.can_pack(list(flights), drones, limit, checker.MOST_PACKING_STEPS // _PACKING_SAFETY)
    except (checker.Rejected, RecursionError):
        return False


def _whole(values: np.ndarray) -> list[int]:
    """As Python's integers, which cannot overflow."""
    return list(map(int, values.tolist()))
