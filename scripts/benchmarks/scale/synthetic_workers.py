"""Workers that expand a made-up tree of any size at almost no cost, for the benchmark step `long-tree`.

The tree is a valid proof for a tiny instance: the root's dual step closes everything, so the checker accepts any
branchings and dual steps below it. A subproblem's data say how large its subtree is, and seed its shape.
"""

import gzip
import heapq
import json
import random
import struct
import time
from collections import deque
from itertools import count

from cluster.workers.link import SliceLink
from cluster.workers.messages import Assign, Check, Ended, Placed, Ready, Setup
from cluster.workers.worker import HEARTBEAT_SECONDS, _check
from pdstsp import Plan
from pdstsp.frontier import ROOT, Expansion, Subproblem

INSTANCE = {"name": "tiny", "drones": 1, "truck_times": [[0, 4, 5], [4, 0, 3], [5, 3, 0]], "drone_times": [None, 3, 9]}
PLAN = Plan([1], [[2]])
OPTIMUM = 9.0
CUTOFF = OPTIMUM * (1 - 5e-7)
ROOT_STEP = ["dual", 0, 0, [3, 0, 2], [], []]
"""Below the optimum the truck must visit customer 2, and these multipliers show that its tour then takes 10."""
ROOT_GAP = 1.0
NODE_SECONDS = 0.025
"""The share of a grant's time that a node uses up. No time really passes."""
DATA_BYTES = 300
RECORD_BYTES = 1000
"""The least size of a record."""
_FLAGS = 3
_HAS_EXTRA_FIELD = 4
_HEADER_BYTES = 10
"""Of a member of a gzip file."""
_STOCK = 1024
"""The number of ready-made records of each kind. Repeats lie too far apart for gzip to find them."""
_NODE = struct.Struct("<QQ")
"""The leaves of a node's subtree, and its seed."""
_MASK = (1 << 64) - 1


class SyntheticTree:
    def __init__(self, nodes):
        self._leaves = (nodes + 1) // 2
        rng = random.Random(1)
        branchings = (["branch", "visits", [1 + k % 2], k] for k in range(_STOCK))
        self._branch_records = [_padded(_record(branching), rng) for branching in branchings]
        self._leaf_records = [_padded(_record(["leaf"]), rng) for _ in range(_STOCK)]
        self._root_record = bytes(_record(ROOT_STEP, ["branch", "visits", [1], 0]))
        self._fillers = [rng.randbytes(DATA_BYTES - _NODE.size) for _ in range(_STOCK)]
        self._shared = rng.randbytes(20_000)
        self._ids = random.Random()

    def expand(self, node):
        """Each record is a copy, as it would be after a journey, so whoever keeps it pays for it."""
        if node.id == ROOT:
            children = self._children(self._leaves, seed=1, gap=ROOT_GAP)
            return Expansion(ROOT, children, CUTOFF, self._shared, self._root_record)
        leaves, seed = _NODE.unpack_from(node.data)
        if leaves == 1:
            return Expansion(node.id, (), CUTOFF, None, bytes(self._leaf_records[seed >> 54]))
        children = self._children(leaves, seed, OPTIMUM - node.bound)
        return Expansion(node.id, children, CUTOFF, None, bytes(self._branch_records[seed >> 54]))

    def _children(self, leaves, seed, gap):
        """The smaller side has less than an eighth of the leaves in half of all branchings."""
        seed = _next_seed(seed)
        share = (seed / _MASK) ** 2 / 2
        smaller = max(1, int(share * leaves))
        first = smaller if seed & (1 << 32) else leaves - smaller
        return self._child(first, leaves, seed + 1, gap), self._child(leaves - first, leaves, seed + 2, gap)

    def _child(self, leaves, parents_leaves, seed, parents_gap):
        """A small subtree tends to have a high bound, so the best-first order makes the tree wide."""
        seed = _next_seed(seed)
        power = 0.1 + 0.2 * seed / _MASK
        bound = OPTIMUM - parents_gap * (leaves / parents_leaves) ** power
        data = _NODE.pack(leaves, seed) + self._fillers[seed >> 54]
        return Subproblem(1 + self._ids.getrandbits(62), bound, bound, data)


class SyntheticSlice:
    """It follows its grants as a `TreeWorker` does, and reports when it asks for more or a heartbeat is due."""

    def __init__(self, order, pool):
        self.link = SliceLink(order)
        self.link.improved(PLAN, OPTIMUM, 0.0)
        self._pool = pool
        self._time_limit = order.time_limit
        self._began = time.monotonic()
        self._reported = self._began
        self._grant = None
        self._seconds_on_grant = 0.0
        self._queue = []
        self._tie_breakers = count(0, -1)

    def step(self):
        """Returns what the slice has to say."""
        link = self.link
        news = link.poll()
        if news and news.time_limit is not None:
            self._time_limit = news.time_limit
        now = time.monotonic()
        seconds = now - self._began
        if seconds >= self._time_limit:
            return [link.progress()._replace(seconds=seconds), Ended(link.order.slice, seconds, link.stopped)]
        expanded = self._work() if link.exchange else 0
        if not expanded and not link.asks and now - self._reported < HEARTBEAT_SECONDS:
            return []
        self._reported = now
        return [link.progress()._replace(seconds=seconds)]

    def _work(self):
        """Returns the number of nodes that it has expanded."""
        exchange = self.link.exchange
        expanded = 0
        while expanded * NODE_SECONDS < HEARTBEAT_SECONDS:
            if not self._queue or self._seconds_on_grant > self._grant.seconds:
                self._queue = []
                self._grant = exchange.take()
                if self._grant is None:
                    break
                self._pool.note_grant()
                self._seconds_on_grant = 0.0
                self._hold(self._grant.subproblems)
                continue
            _, _, node = heapq.heappop(self._queue)
            expansion = self._pool.tree.expand(node)
            self._hold(expansion.children)
            if bound := exchange.report(expansion):
                self.link.bounded(bound, 0.0)
            self._seconds_on_grant += NODE_SECONDS
            expanded += 1
        self._pool.expanded += expanded
        return expanded

    def _hold(self, nodes):
        for node in nodes:
            rank = 0.0 if self._grant.depth_first else node.rank
            heapq.heappush(self._queue, (rank, next(self._tie_breakers), node))


class SyntheticPool:
    """All its work is done in `receive`, where each worker takes one step."""

    def __init__(self, tree, size):
        self.tree = tree
        self.expanded = 0
        self.first_grant_at = None
        self._size = size
        self._names = count(1)
        self._orders = {}
        """For each worker, what it has yet to finish, in order."""

    def capacity(self):
        return self._size

    def start(self):
        name = f"w{next(self._names)}"
        self._orders[name] = deque()
        return name

    def send(self, worker, commands):
        orders = self._orders[worker]
        for command in commands:
            if isinstance(command, Setup | Check):
                orders.append(command)
            elif isinstance(command, Assign):
                orders.append(SyntheticSlice(command, self))
            else:
                for order in orders:
                    if isinstance(order, SyntheticSlice) and order.link.order.slice == command.slice:
                        order.link.receive(command)

    def receive(self, timeout):
        heard = [(name, message) for name, orders in self._orders.items() if orders for message in _step(orders)]
        if not heard:
            time.sleep(timeout)
        return heard

    def release(self, worker):
        del self._orders[worker]

    def kill(self, worker, cause):
        raise SystemExit(f"the coordinator gave up a sound worker: {cause}")

    def close(self):
        self._orders.clear()

    def note_grant(self):
        self.first_grant_at = self.first_grant_at or time.time()


def _step(orders):
    if isinstance(orders[0], Setup):
        orders.popleft()
        return [Placed("synthetic"), Ready("synthetic", "synthetic", {})]
    if isinstance(orders[0], Check):
        return [_check(orders.popleft())]
    messages = orders[0].step()
    if messages and isinstance(messages[-1], Ended):
        orders.popleft()
    return messages


def _next_seed(seed):
    """Knuth's linear congruential generator, after a shift that brings the high bits down."""
    return ((seed ^ (seed >> 29)) * 6364136223846793005 + 1442695040888963407) & _MASK


def _padded(record, rng):
    """Random bytes in the extra field of its header give a record its size, and cost the checker little time."""
    record[_FLAGS] |= _HAS_EXTRA_FIELD
    record[_HEADER_BYTES:_HEADER_BYTES] = RECORD_BYTES.to_bytes(2, "little") + rng.randbytes(RECORD_BYTES)
    return record


def _record(*lines):
    text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
    return bytearray(gzip.compress(text.encode(), mtime=0))
