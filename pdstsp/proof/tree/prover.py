"""The branch-and-cut tree: how a node is expanded. `TreeWorker` chooses the node, and `NodeSolver` solves its LP."""

import math
from functools import cached_property

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.frontier import Expansion, Subproblem
from pdstsp.instance import Instance, Ints
from pdstsp.proof.bounds.first_bound import first_bound
from pdstsp.proof.bounds.sparse_bound import SparseBound
from pdstsp.proof.certificate import Numbering, insertions_record, node_record
from pdstsp.proof.checker import MOST_CUSTOMERS
from pdstsp.proof.cuts.separation import Separator
from pdstsp.proof.fleet.ladder import Inserter, Refutation, next_ceiling
from pdstsp.proof.lp.model import OUTSIDE, Model
from pdstsp.proof.lp.relaxation import Relaxation, State
from pdstsp.proof.lp.rows import Row
from pdstsp.proof.lp.target import MARGIN, Target
from pdstsp.proof.marks import rung_record
from pdstsp.proof.pieces import LEAF
from pdstsp.proof.tree.node import Evaluation, NodeSolver
from pdstsp.proof.tree.root_state import refuted_in, to_bytes, with_refuted
from pdstsp.proof.tree.rounding import Fractional, rounded
from pdstsp.proof.tree.strong_branching import Choice
from pdstsp.proof.tree.subtrees import LADDER, NO_CEILING, Node, Step, Subtrees, with_branchings
from pdstsp.proof.tree_worker import TreeWorker
from pdstsp.solvers.lp import LinearProgram

_NODE_SECONDS = 1.5
"""A node that takes longer is reported as it stands, and goes on as its own child. So little is ever lost."""
_INSERTION_TURN_SECONDS = 0.15
"""While other workers wait for its nodes, a worker gives the search by insertion this long before each of them."""
_PRICING_SECONDS = 2e-7
"""What the first pricing of the root takes, for each pair of customers."""
_LEAST_MAKESPAN = 1e-200
"""Scaling a smaller one for the LP would overflow."""
_SEPARATORS = 3
"""A worker keeps the cut pools of this many ceilings."""
_ESTIMATE_DIVISOR = 100
"""A child's rank is its bound plus its estimated gain divided by this, so the bound matters most."""


class Prover(TreeWorker):
    """One worker's part in the branch-and-cut tree."""

    def __init__(self, instance: Instance, context: SliceContext) -> None:
        """The context must have an incumbent."""
        super().__init__(context)
        self._instance = instance
        self._subtrees = Subtrees(self._pool_root_cuts)
        self._separators: dict[float, Separator] = {}
        self._latest_point: Fractional | None = None
        self._shared = b""
        self._refuted = 0.0
        """No plan has this makespan or less, by a search by insertion that the frontier has accepted."""

    @property
    def can_work(self) -> bool:
        """Pricing the root cannot be interrupted, so it is not begun at the last moment."""
        has_time = self.has_worked or self._context.remaining() > _PRICING_SECONDS * self._instance.customers**2
        return super().can_work and has_time and self._context.makespan > _LEAST_MAKESPAN

    def suggestion(self) -> Ints | None:
        """A tour near the latest node's fractional one. Each fractional tour is rounded only once."""
        point = self._latest_point
        if point is None:
            return None
        self._latest_point = None
        return rounded(self._instance, point, self._context.rng)

    def _expand(self, subproblem: Subproblem) -> Expansion | None:
        deadline = self._context.elapsed() + _NODE_SECONDS
        node, state = with_branchings(self._model, self._node_of(subproblem))

        # With several trucks, some nodes need no LP.
        if node.ceiling == LADDER:
            return self._branch_on_makespan(subproblem, node)
        if self._model.trucks > 1:
            closed = self._close_by_insertion(subproblem, node)
            if closed is not None:
                return closed

        self._started_cold = node.cold and bool(node.path)
        evaluation = self._evaluate(subproblem, node, state, deadline)
        if evaluation is None:
            return None
        # The cutoff is the makespan up to which the expansion covers all of the node's plans.
        cutoff = evaluation.target.makespan
        if node.ceiling != NO_CEILING:  # A rung has no plans above its ceiling, so this holds up to the incumbent.
            cutoff = self._incumbents_target()
        record, numbering = self._record(node, evaluation)
        if evaluation.state is None:
            return Expansion(subproblem.id, children=(), cutoff=cutoff, record=record)

        bound = max(subproblem.bound, evaluation.bound)
        solved = node.with_solved_lp(evaluation.state, numbering)
        if self._starts_ladder(node, evaluation):
            children = self._ladder(solved, bound)
        elif evaluation.choice is not None:
            children = self._branch(solved, evaluation.choice, bound)
        else:
            children = self._continue_later(solved, evaluation.postponed, bound, cutoff)
        shared = to_bytes(solved.state, solved.numbering.known) if node.is_root else None
        return Expansion(subproblem.id, children, cutoff, shared, record)

    def _node_of(self, subproblem: Subproblem) -> Node:
        if subproblem.data:
            return self._subtrees.to_node(subproblem)
        # Only the root has no data. Its LP starts with the incumbent's edges and those between near neighbours.
        target = self._model.target(self._context.makespan)
        plan = self._context.incumbent
        assert plan is not None
        state = State(self._model.all_columns(target, plan.trucks), rows=[], row_status=None)
        return Node(path=(), postponements=0, state=state, numbering=Numbering(0, 0, {}), pending=(), history=[])

    def _evaluate(self, subproblem: Subproblem, node: Node, state: State | None, deadline: float) -> Evaluation | None:
        """Hand the node to a `NodeSolver`. None means that the run was stopped while it waited for a licence."""
        context = self._context
        target = self._target(node)
        if state is None or subproblem.bound >= target.makespan:
            return Evaluation(pricings=[], target=target, bound=target.makespan)
        if self._model.trucks > 1:
            state = state._replace(columns=self._model.within_reach(state.columns, target))

        def interrupted() -> bool:
            return context.should_stop() or context.elapsed() > deadline

        def evaluate_with(lp: LinearProgram) -> Evaluation:
            relaxation = Relaxation(self._model, lp, state)
            solver = NodeSolver(node, relaxation, self._separator(node.ceiling), context, interrupted)
            evaluation = solver.evaluate()
            self._latest_point = solver.latest_point or self._latest_point
            return evaluation

        columns = int(np.count_nonzero(state.columns.status != OUTSIDE))
        rows = self._model.vertices + len(state.rows)
        return context.engines.with_lp(evaluate_with, (columns, rows), context.should_stop)

    def _record(self, node: Node, evaluation: Evaluation) -> tuple[bytes | None, Numbering]:
        """The node's lines of the certificate, if one is wanted, and the numbering of the rows after these lines."""
        if not self._context.certify:
            return None, node.numbering
        branching = None
        if evaluation.choice is not None and not self._starts_ladder(node, evaluation):
            branching = evaluation.choice.branching
        closed = evaluation.state is None
        return node_record(self._instance, evaluation.target, evaluation.pricings, node.numbering, branching, closed)

    def _branch(self, node: Node, choice: Choice, bound: float) -> tuple[Subproblem, ...]:
        """One child for each side of the branching."""
        children = []
        for side, estimate in enumerate(choice.estimates):
            child = node.child(Step(choice.branching, side, node.numbering.count))
            children.append(self._subtrees.to_subproblem(child, bound, rank=bound + estimate / _ESTIMATE_DIVISOR))
        return tuple(children)

    def _continue_later(self, node: Node, postponed: bool, bound: float, cutoff: float) -> tuple[Subproblem, ...]:
        """An unfinished node is its own only child. Each postponement ranks it behind all nodes that have had fewer."""
        if postponed:
            node = node._replace(postponements=node.postponements + 1)
        return (self._subtrees.to_subproblem(node, bound, rank=bound + node.postponements * cutoff),)

    def _starts_ladder(self, node: Node, evaluation: Evaluation) -> bool:
        """Where the root of one truck would branch or be postponed, that of several turns to the ladder."""
        cutting_is_over = evaluation.choice is not None or evaluation.postponed
        return self._model.trucks > 1 and node.is_root and cutting_is_over

    def _ladder(self, root: Node, bound: float) -> tuple[Subproblem, ...]:
        """The only child of a fleet's root, which stands for all the rungs."""
        ladder = root._replace(ceiling=LADDER, postponements=0, history=[], cold=True)
        return (self._subtrees.to_subproblem(ladder, bound, rank=bound),)

    def _branch_on_makespan(self, subproblem: Subproblem, ladder: Node) -> Expansion:
        """The children are the next rung, with the plans below its ceiling, and the rest of the ladder."""
        certify = self._context.certify
        incumbent = self._context.makespan
        target = self._model.target(incumbent)
        bound = subproblem.bound
        if bound >= target.makespan:
            return Expansion(subproblem.id, children=(), cutoff=target.makespan, record=LEAF if certify else None)

        ceiling = next_ceiling(bound, incumbent, target)
        rung_target = self._model.target(ceiling).makespan
        rung = ladder._replace(ceiling=ceiling, history=[])
        children = [self._subtrees.to_subproblem(rung, bound, rank=bound)]
        if ceiling < incumbent:
            children.append(self._subtrees.to_subproblem(ladder, rung_target, rank=rung_target * (1 + MARGIN)))
        record = rung_record(rung_target) if certify else None
        return Expansion(subproblem.id, tuple(children), target.makespan, record=record)

    def _close_by_insertion(self, subproblem: Subproblem, node: Node) -> Expansion | None:
        """Try to show that no plan at all meets the node's target. This uses none of the node's branchings."""
        certify = self._context.certify
        target = self._target(node)
        cutoff = self._incumbents_target()
        if subproblem.bound >= target.makespan:
            return None
        if self._refuted >= target.makespan:
            record = insertions_record(self._refuted, None) if certify else None
            return Expansion(subproblem.id, children=(), cutoff=cutoff, record=record)

        refutation = self._refute(target, node)
        if refutation is None:
            return None
        # The news travels with the trace, so nobody relies on it unless the frontier has that trace.
        shared = None if node.is_root else with_refuted(self._shared, refutation.makespan)
        record = insertions_record(refutation.makespan, refutation.trace) if certify else None
        return Expansion(subproblem.id, (), cutoff, shared, record)

    def _refute(self, target: Target, node: Node) -> Refutation | None:
        """Only the lead makes long searches. If it has helpers, it does so in turns, so that they get their nodes."""
        context = self._context
        if node.is_root or not context.lead:
            return self._inserter.refute_briefly(target)
        deadline = context.elapsed() + _INSERTION_TURN_SECONDS if self.workers > 1 else math.inf

        def interrupted() -> bool:
            return context.should_stop() or context.elapsed() > deadline

        return self._inserter.refute(target, max(context.lower_bound, self._refuted), interrupted)

    def _target(self, node: Node) -> Target:
        return self._model.target(min(self._context.makespan, node.ceiling))

    def _incumbents_target(self) -> float:
        """Just below the incumbent, whatever the ceiling. Read it after a node's own target: the incumbent may fall
        between the two, and an expansion must not claim more than its target has shown."""
        return self._context.makespan * (1 - MARGIN)

    @cached_property
    def _model(self) -> Model:
        return Model(self._instance, self._context.makespan)

    @cached_property
    def _inserter(self) -> Inserter:
        return Inserter(self._model, self._context.elapsed)

    def _separator(self, ceiling: float) -> Separator:
        """Each ceiling has its own, since a cut that was found below one ceiling need not hold below a higher one."""
        if ceiling not in self._separators:
            seed = int(self._context.rng.integers(2**63))
            self._separators[ceiling] = Separator(self._model, seed)
            if len(self._separators) > _SEPARATORS:
                oldest = next(iter(self._separators))
                del self._separators[oldest]
        return self._separators[ceiling]

    def _set_shared(self, shared: bytes) -> None:
        self._shared = shared
        self._refuted = max(self._refuted, refuted_in(shared))
        self._subtrees.set_root(shared)

    def _pool_root_cuts(self, cuts: list[Row]) -> None:
        self._separator(NO_CEILING).add_to_pool(cuts)


def start_proof(instance: Instance, context: SliceContext) -> Prover | SparseBound:
    """The context gets the first bound at once."""
    if context.lead:
        context.raise_bound(first_bound(instance).value)
    if instance.customers <= MOST_CUSTOMERS:
        context.is_proving = True
        return Prover(instance, context)
    if context.lead:
        context.note(f"Above {MOST_CUSTOMERS:,} customers no tree is built, and the bound is that of one relaxation.")
    return SparseBound(instance, context)
