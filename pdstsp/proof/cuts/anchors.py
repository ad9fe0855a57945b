"""Which of a set's customers make its tour long. A k-path cut with few anchors is harder to evade by flights."""

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel


@kernel
def insertion_order(paths: Floats, customers: Ints, priorities: Floats) -> tuple[Ints, Floats]:
    """Build a tour by always inserting, at its cheapest place, the customer whose detour times priority is greatest.
    Returns the customers in that order, and the tour's length after each."""
    count = len(customers)
    order = np.zeros(count, np.int64)
    lengths = np.zeros(count)
    successor = np.zeros(len(paths), np.int64)
    detours = np.zeros(count)
    after = np.zeros(count, np.int64)  # the node that each customer would follow
    placed = np.zeros(count, np.bool_)
    for index in range(count):
        detours[index] = paths[0, customers[index]] + paths[customers[index], 0]
    length = 0.0
    for size in range(count):
        chosen = -1
        for index in range(count):
            if placed[index]:
                continue
            if chosen < 0 or detours[index] * priorities[index] > detours[chosen] * priorities[chosen]:
                chosen = index
        placed[chosen] = True
        new = customers[chosen]
        previous = after[chosen]
        successor[new] = successor[previous]
        successor[previous] = new
        length += detours[chosen]
        order[size] = new
        lengths[size] = length

        # The two new legs are tried for everyone, and the whole tour for those whose place is gone.
        for index in range(count):
            if placed[index]:
                continue
            legs = 2
            if after[index] == previous:
                legs = size + 2
                detours[index] = np.inf
            tail = previous
            for _ in range(legs):
                head = successor[tail]
                detour = paths[tail, customers[index]] + paths[customers[index], head] - paths[tail, head]
                if detour < detours[index]:
                    detours[index] = detour
                    after[index] = tail
                tail = head
    return order, lengths
