"""Disjoint sets as a forest of parents."""

from pdstsp.instance import Ints
from pdstsp.kernels.compiling import step


@step
def root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
