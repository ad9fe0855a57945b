"""Neighbour lists."""

import numpy as np

from pdstsp.instance import Floats, Ints


def nearest(times: Floats, count: int) -> Ints:
    """Each node's nearest other nodes, in either direction, nearest first."""
    count = min(count, len(times) - 1)
    near = np.empty((len(times), count), dtype=np.int64)
    for start in range(0, len(times), 256):  # in blocks, to spare memory
        block = np.minimum(times[start : start + 256], times[:, start : start + 256].T)
        np.fill_diagonal(block[:, start:], np.inf)
        chosen = np.argpartition(block, count, axis=1)[:, :count]
        ranks = np.argsort(np.take_along_axis(block, chosen, axis=1), axis=1, kind="stable")
        near[start : start + 256] = np.take_along_axis(chosen, ranks, axis=1)
    return near
