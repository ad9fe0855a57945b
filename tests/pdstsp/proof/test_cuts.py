"""The cuts and the grid, against every tour of small instances."""

from itertools import pairwise, permutations

import numpy as np
import pytest
from support.brute_force import scattered, tour_time

from pdstsp.neighbours import nearest
from pdstsp.proof.cuts import comb_cuts, connectivity_cuts
from pdstsp.proof.graph import Graph
from pdstsp.proof.target import Grid, target_below, tour_grid

NODES = 9
GRAPH = Graph(NODES, *map(np.ascontiguousarray, np.triu_indices(NODES, 1)), directed=False)


def values_of(cycles):
    edges, visits = np.zeros((NODES, NODES)), np.zeros(NODES)
    for cycle in cycles:
        np.add.at(edges, (list(cycle), [*cycle[1:], cycle[0]]), 1)
        visits[list(cycle)] = 1
    return np.concatenate([visits, (edges + edges.T)[GRAPH.tails, GRAPH.heads]])


def fractional_points(rng):
    """Two triangles of halves joined by three paths, blended with tours that leave customers out."""
    for _ in range(120):
        label = rng.permutation(NODES)
        paths = [[label[k], label[k + 3]] for k in range(3)]
        for extra in label[6:]:
            if extra < 3 or rng.random() < 0.7:
                paths[rng.integers(3)].insert(1, extra)
        a, b, c = paths
        doubled = values_of([[a[0], b[0], c[0]], [a[-1], b[-1], c[-1]]]) / 2
        for path in paths:
            doubled[path] = 1
            for u, v in pairwise(path):
                doubled[NODES + np.flatnonzero((GRAPH.tails == min(u, v)) & (GRAPH.heads == max(u, v)))] = 1
        some = [0, *rng.permutation([1, 2, *(c for c in range(3, NODES) if rng.random() < 0.6)])]
        blend = rng.choice([0, 0.2, 0.4])
        yield (1 - blend) * doubled + blend * values_of([some])
        yield 0.5 * values_of([some]) + 0.5 * values_of([[0, 1, 2], label[label > 2][:4]])


def test_cuts_remove_the_fractional_point_and_no_tour():
    base = scattered(NODES - 1)
    instance = type(base)("two truck-only", 1, base.truck_times, [None, None, None] + [0.0] * (NODES - 3))
    target, near = target_below(instance, 1e9, Grid()), nearest(instance.truck_times, 8)
    orders = (order for size in range(2, NODES) for order in permutations(range(1, NODES), size))
    tours = np.array([values_of([(0, *order)]) for order in orders if order[0] < order[-1] and {1, 2} <= set(order)])
    shapes = set()
    for values in fractional_points(np.random.default_rng(0)):
        point = GRAPH.point(values)
        for cut in connectivity_cuts(point, near, target, 0.01) + comb_cuts(point, near, target, 0.01, 1):
            row = GRAPH.written(cut)[0]
            assert (tours[:, row.columns] @ row.values).min() >= row.lower - 1e-9
            assert values[row.columns] @ row.values < row.lower
            shapes.add("set" if len(cut.sets) == 1 else "blossom" if cut.sets[1:].sum(axis=1).max() == 2 else "comb")
    assert shapes == {"set", "blossom", "comb"}


@pytest.mark.parametrize("scale", [1, 0.01, 1e-3, 1e7])
def test_manhattan_tours_lie_on_an_even_grid(scale):
    instance = scattered(6)
    grid = tour_grid(instance.truck_times * scale)
    assert grid.step == pytest.approx(2 * scale)
    for order in permutations(range(1, 7), 4):
        length = tour_time(instance, order) * scale
        assert abs(length - round(length / grid.step) * grid.step) <= grid.error


def test_times_off_any_grid_have_none():
    assert tour_grid(scattered(6, one_way=True).truck_times) == Grid()
