"""Neighbour lists."""

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, step

_TILE = 64


@kernel
def nearest(times: Floats, count: int) -> Ints:
    """Each node's nearest other nodes, in either direction, nearest first."""
    nodes, count = len(times), min(count, len(times) - 1)
    near, within, farthest = np.zeros((nodes, count), np.int64), np.empty((nodes, count)), np.empty(nodes)
    within.fill(np.inf)
    farthest.fill(np.inf)
    for top in range(0, nodes, _TILE):  # in tiles, so that both directions are in the cache
        for left in range(top, nodes, _TILE):
            for i in range(top, min(top + _TILE, nodes)):
                for j in range(max(left, i + 1), min(left + _TILE, nodes)):
                    time = min(times[i, j], times[j, i])
                    if time < farthest[i]:
                        farthest[i] = _insert(near[i], within[i], j, time)
                    if time < farthest[j]:
                        farthest[j] = _insert(near[j], within[j], i, time)
    return near


@step
def _insert(near: Ints, within: Floats, node: int, time: float) -> float:
    place = len(near) - 1
    while place and within[place - 1] > time:
        near[place], within[place], place = near[place - 1], within[place - 1], place - 1
    near[place], within[place] = node, time
    return within[-1]
