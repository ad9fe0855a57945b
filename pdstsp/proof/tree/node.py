"""Work on one node of the branch-and-cut tree: solve, price, separate and fix, until it is closed or must branch.

The *cutoff* is the target in the LP's own scale. `pricing.gap` is how far the safe bound lies below it, and only that
closes a node. Tailing off measures the same distance from the LP's value, which the solver's tolerances may have moved.
"""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from pdstsp.context import Context
from pdstsp.instance import Floats, Ints
from pdstsp.proof.cuts.drone_cuts import packing_cut
from pdstsp.proof.cuts.separation import Separator
from pdstsp.proof.lp.branching import AT_MOST, VARIABLE, VISITS, Branching
from pdstsp.proof.lp.duration_rows import duration_row
from pdstsp.proof.lp.pricing import Pricing
from pdstsp.proof.lp.relaxation import Relaxation, State
from pdstsp.proof.lp.rows import Row
from pdstsp.proof.lp.target import MARGIN, Target
from pdstsp.proof.tree.rounding import Fractional
from pdstsp.proof.tree.strong_branching import INTEGRALITY, Choice, any_choice, choose
from pdstsp.proof.tree.subtrees import Node
from pdstsp.solution import drives
from pdstsp.solvers.lp import Outcome
from pdstsp.split.plans import EFFORT, fly_beside


class _TailingOff(NamedTuple):
    """Cutting ends when so many rounds of cuts have together closed no more than this share of the gap."""

    rounds: int
    share: float


_WARM_TAILING_OFF = _TailingOff(rounds=1, share=0.04)
"""For a node that starts from its parent's LP."""
_COLD_TAILING_OFF = _TailingOff(rounds=8, share=0.02)
"""For the root, and for a node that starts from the root's LP. These have more cuts to find."""
_VERTICES_PER_ROUND = 20
"""A large root of one truck is judged over one round for every so many vertices. Its LP can stand still for many
rounds, while one subtour cut after another is evaded at no cost."""
_LARGE_ROOT_SHARE = 0.1
"""Those rounds must close this share of the gap. Parity cuts would go on closing a little, more slowly than a tree."""
_ITERATIONS = 2000
"""Simplex steps between two looks at the clock."""
_ROUNDS = 4
"""The most solves between two pricings. Slack cuts are dropped after each pricing."""
_TOLERATED_LOSS = 0.1
"""A node does not branch while the edges outside its LP cost its bound more than this share of the gap."""
_WIDEST_GAP = 0.002
"""Where a share of the gap is taken, the gap counts as at most this part of the cutoff. Otherwise a poor incumbent,
with its wide gap, would end the cutting early and leave a weak LP to the whole tree."""
_SPARE_EDGES_OF_A_CHILD = 2.0
"""The edges at zero that a child's LP starts with, for each node of the instance."""
_MOST_COLUMNS = 8.0
"""An LP with more columns than this for each node of the instance is trimmed."""
_SPARE_EDGES_WHEN_TRIMMED = 4.0
"""The edges at zero that a trimmed LP keeps, for each node of the instance."""
_EFFORT_GROWTH = 4
"""Each postponement of a node multiplies the effort on packing its flights by this."""
_MOST_GROWTHS = 3
"""The effort grows no more than this many times."""
_EFFORTS_PER_SECOND = 20
"""A packing gets no more than the usual effort, plus this many times as much for each second that the run has left."""


class Evaluation(NamedTuple):
    """What became of a node, which is one of four things.

    Closed: it has no state. Branched: it has a choice. Interrupted: it has no choice, and goes on at its own rank.
    Postponed: it has no way to branch, and goes behind the other nodes.
    """

    pricings: list[Pricing]
    """The multipliers on which the bound and the fixed variables rest."""
    target: Target
    bound: float
    state: State | None = None
    choice: Choice | None = None
    postponed: bool = False


class _Decision(NamedTuple):
    """What to do after a pricing: solve again with these further cuts, if any, or branch."""

    cuts: list[Row]
    must_branch: bool = False
    choice: Choice | None = None
    """How to branch. A node that must branch and has no way to do so is postponed."""


class NodeSolver:
    """Looks for the plans of one node that are below the incumbent and below the node's ceiling."""

    def __init__(
        self,
        node: Node,
        relaxation: Relaxation,
        separator: Separator,
        context: Context,
        interrupted: Callable[[], bool],
    ) -> None:
        self._node = node
        self._relaxation = relaxation
        self._model = relaxation.model
        self._separator = separator
        self._context = context
        self._interrupted = interrupted
        self._pricings: list[Pricing] = []
        """The multipliers that a certificate will need."""
        self._bound = 0.0
        self.latest_point: Fractional | None = None
        """The LP's latest solution."""

    def evaluate(self) -> Evaluation:
        while True:
            values, cuts = self._solve_and_separate()
            pricing = self._price()
            if pricing.gap < 0:
                return self._close(pricing)
            decision = self._choose_next_step(values, cuts, pricing)
            is_last_pass = decision.must_branch or self._interrupted()
            pricing = self._fix(pricing, is_last_pass)
            self._update_lp(values, pricing, decision)
            if is_last_pass:
                return self._branch_or_pause(decision)

    def _solve_and_separate(self) -> tuple[Floats | None, list[Row]]:
        """Solve the LP and add the cuts that it violates, for a few rounds.

        Returns the optimum, or None if the solver stopped without one: cut off, infeasible, out of steps or failed.
        Also returns the cuts that the optimum still violates, which are not sought once cutting tails off.
        """
        relaxation = self._relaxation
        relaxation.load(self._target())
        cuts: list[Row] = []
        for _ in range(_ROUNDS):
            if cuts:
                relaxation.add(cuts)
            if relaxation.solve(_ITERATIONS) is not Outcome.OPTIMAL:
                return None, []
            values = relaxation.lp.values()
            self.latest_point = Fractional(relaxation.keys, values)
            self._node.history.append(relaxation.lp.objective())
            # An integral solution is always separated, since it may not be a tour.
            if self._is_tailing_off() and not _is_integral(values):
                return values, []
            cuts = self._separator.cuts(relaxation.keys, values, relaxation.target, relaxation.rows)
            if not cuts or self._interrupted():
                break
        return values, cuts

    def _is_tailing_off(self) -> bool:
        history = self._node.history
        rounds, share = self._tailing_off_rule()
        gap = self._relaxation.cutoff - history[-1]
        if gap <= 0:
            return True
        if len(history) <= rounds:
            return False
        return history[-1] - history[-1 - rounds] <= share * self._capped(gap)

    def _tailing_off_rule(self) -> _TailingOff:
        rounds = self._model.vertices // _VERTICES_PER_ROUND
        if self._node.is_root and self._model.trucks == 1 and rounds > _COLD_TAILING_OFF.rounds:
            return _TailingOff(rounds, _LARGE_ROOT_SHARE)
        return _COLD_TAILING_OFF if self._node.cold else _WARM_TAILING_OFF

    def _price(self) -> Pricing:
        """Turn the LP's duals into a safe bound, and into the reduced costs of all the node's edges."""
        pricing = self._relaxation.price()
        self._separator.add_to_pool(pricing.rows)
        self._bound = self._relaxation.target.bound(pricing.total, pricing.load_dual)
        return pricing

    def _close(self, pricing: Pricing) -> Evaluation:
        target = self._relaxation.target
        return Evaluation([*self._pricings, pricing], target, bound=target.makespan)

    def _choose_next_step(self, values: Floats | None, cuts: list[Row], pricing: Pricing) -> _Decision:
        """Decide to solve again, with more edges or cuts, or to branch. An integral solution is offered as a plan."""
        relaxation = self._relaxation
        decision = self._decide(values, cuts, pricing)
        relaxation.take_basis_and_drop_slack_cuts()
        # Pattern cuts come last. They are dear, and finding them overwrites the LP in the solver.
        if values is not None and (decision.must_branch or _is_integral(values)) and not self._interrupted():
            visits = values[: self._model.nodes]
            pattern_cuts = self._separator.pattern_cuts(visits, relaxation.target, relaxation.lp)
            if pattern_cuts:
                return _Decision(decision.cuts + pattern_cuts)
        return decision

    def _decide(self, values: Floats | None, cuts: list[Row], pricing: Pricing) -> _Decision:
        relaxation = self._relaxation
        loss = relaxation.loss_outside(pricing)
        if loss > _TOLERATED_LOSS * self._capped(pricing.gap):
            # The LP needs more edges. They will lower its value, so tailing off is judged afresh.
            self._node.history.clear()
            return _Decision(cuts)
        if values is None:
            if relaxation.prepare_retry(lacks_edges=bool(loss)):
                return _Decision([])
            return _Decision([], must_branch=True, choice=any_choice(relaxation))
        if cuts:
            return _Decision(cuts)
        if _is_integral(values):
            return self._decide_on_tours(values, lacks_edges=bool(loss))
        point = self._separator.point(relaxation.keys, values, relaxation.target)
        choice = choose(relaxation, pricing, values, point, self._separator.is_early) or any_choice(relaxation)
        return _Decision([], must_branch=True, choice=choice)

    def _decide_on_tours(self, values: Floats, lacks_edges: bool) -> _Decision:
        """The LP's solution is integral and violates no cut, so it is the trucks' part of a plan."""
        relaxation = self._relaxation
        cuts, choice = self._try_plan(values)
        # A better incumbent, like a cut or a missing edge, changes the LP, which is then solved again.
        must_branch = not cuts and not lacks_edges and not self._target_has_fallen()
        if choice is None:
            choice = any_choice(relaxation)
        elif choice.branching.kind == VISITS and choice.branching.row(AT_MOST) in relaxation.rows:
            # This node is already the side on which these customers are all flown, so it can only be postponed.
            # Their load bounds it, even if it is solved again first.
            self._bound_by_load(choice.branching)
            choice = None
        if not must_branch:
            return _Decision(cuts)
        return _Decision([], must_branch=True, choice=choice)

    def _try_plan(self, values: Floats) -> tuple[list[Row], Choice | None]:
        """Pack the flights that the tours leave, and offer the plan. If it misses the target, return a cut or a
        branching that rules it out, where there is one. Else the caller solves again, or takes any branching."""
        relaxation = self._relaxation
        model = self._model
        used_columns = model.nodes + np.flatnonzero(values[model.nodes :] > 0.5)
        tours = model.tours(relaxation.keys[used_columns])
        packing_limit = min(self._context.makespan, relaxation.target.flying * (1 + MARGIN))
        plan, decided = fly_beside(model.instance, tours, packing_limit, self._packing_effort())
        self._context.offer(plan)

        if self._target_has_fallen():
            return [], None
        target = relaxation.target
        longest = max(plan.trucks, key=self._length)
        if self._length(longest) > target.makespan:
            if model.trucks == 1:  # The safe bound has not closed the node, for missing edges or for rounding.
                return [], None
            return self._rule_out_long_tour(np.array(longest), used_columns, values)
        flown = np.setdiff1d(np.arange(1, model.nodes), list(chain(*tours)))
        if decided:
            return [packing_cut(model.instance, target, flown)], None
        # It is not known whether the flights fit. Branching on whether they are all flown confines that doubt to
        # one side. Its estimate is none at all, and only ranks it behind the other side, by 1% of the target.
        all_flown = Branching(VISITS, tuple(flown.tolist()), most=0)
        return [], Choice(all_flown, estimates=(target.makespan, 0.0))

    def _packing_effort(self) -> int:
        wanted = _EFFORT_GROWTH ** min(self._node.postponements, _MOST_GROWTHS)
        affordable = 1 + _EFFORTS_PER_SECOND * self._context.remaining()
        return int(EFFORT * min(wanted, affordable))

    def _rule_out_long_tour(self, tour: Ints, used_columns: Ints, values: Floats) -> tuple[list[Row], Choice | None]:
        """Add the tour's duration cut. If the LP has it already, it is violated by less than the solver's tolerance.
        Then branch on the first of the tour's drives that is not yet forced."""
        relaxation = self._relaxation
        cut = duration_row(self._model, tour)
        if cut not in relaxation.rows:
            return [cut], None
        ends = np.column_stack(np.divmod(relaxation.keys[used_columns], self._model.nodes))
        lower = relaxation.columns.lower[relaxation.in_lp[used_columns]]
        on_tour = np.isin(ends, tour).any(axis=1)
        unforced = np.flatnonzero(on_tour & (lower < values[used_columns] - 0.5))
        if len(unforced) == 0:
            return [], None
        first = unforced[0]
        return [], Choice(Branching(VARIABLE, tuple(ends[first].tolist()), most=int(lower[first])))

    def _bound_by_load(self, all_flown: Branching) -> None:
        """Raise the bound to the mean load of the flights that this branching demands."""
        pricing = self._relaxation.bound_by_flown_load(all_flown.row(AT_MOST), all_flown.members)
        self._pricings.append(pricing)
        self._bound = max(self._bound, self._relaxation.target.bound(pricing.total, pricing.load_dual))

    def _fix(self, pricing: Pricing, is_last_pass: bool) -> Pricing:
        """Fix variables by their reduced costs, and return the pricing of those that are left. Each fixing adds a step
        to the certificate, so before the last pass it is done only if it rules out more than half of them."""
        ruled_out = np.count_nonzero(pricing.reduced_costs > pricing.gap)
        if not is_last_pass and 2 * ruled_out <= len(pricing.reduced_costs):
            return pricing
        self._pricings.append(pricing)
        return self._relaxation.fix(pricing)

    def _update_lp(self, values: Floats | None, pricing: Pricing, decision: _Decision) -> None:
        """Choose the edges and the rows of the next LP, which may be a child's."""
        spare_edges = None
        if decision.must_branch:
            spare_edges = _SPARE_EDGES_OF_A_CHILD
        elif values is not None and len(values) > _MOST_COLUMNS * self._model.nodes:
            spare_edges = _SPARE_EDGES_WHEN_TRIMMED
        self._relaxation.choose_edges(pricing, spare_edges)
        self._relaxation.rows += decision.cuts

    def _branch_or_pause(self, decision: _Decision) -> Evaluation:
        """The node stays open. It has no branching if it was interrupted, or if it is postponed."""
        relaxation = self._relaxation
        postponed = decision.must_branch and decision.choice is None
        state = relaxation.state()
        return Evaluation(self._pricings, relaxation.target, self._bound, state, decision.choice, postponed)

    def _target(self) -> Target:
        """It is the same object for as long as the incumbent stays the same."""
        return self._model.target(min(self._context.makespan, self._node.ceiling))

    def _target_has_fallen(self) -> bool:
        """Whether a better plan has come since the LP was loaded."""
        return self._target() is not self._relaxation.target

    def _capped(self, gap: float) -> float:
        return min(gap, _WIDEST_GAP * self._relaxation.cutoff)

    def _length(self, tour: Sequence[int]) -> float:
        return float(drives(self._model.instance, tour).sum())


def _is_integral(values: Floats) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < INTEGRALITY)
