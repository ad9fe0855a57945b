"""`hybrid`: on every worker of a run, the search and the proof take turns, and each feeds the other."""

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.instance import Instance
from pdstsp.methods.search_share import SearchShare, Situation
from pdstsp.proof.bounds import partitions, subsets
from pdstsp.proof.bounds.sparse_bound import SparseBound
from pdstsp.proof.lp.target import MARGIN
from pdstsp.proof.tree.prover import Prover, start_proof
from pdstsp.search.searching import Search
from pdstsp.split.plans import fly_the_rest

_FIRST_EPOCHS = 1
"""The epochs of the search before the proof begins."""
_SETS_PER_SECOND = 1e6
"""The dynamic programme gets room for this many sets for each second that is left."""
_LEAST_SETS = 100
"""It gets room for this many however little time is left."""
_MOST_SETS = 2**20 + 64
"""It never gets more than this, which holds all the sets of 20 customers."""
_UNCOMPILED_SETS_PER_SECOND = 5e3
"""In plain Python it gets room for only this many."""
_UNCOMPILED_SHARE = 0.25
"""The programme, and then the tree, may each try in plain Python for this share of the time that is left."""
_MOST_UNCOMPILED_SECONDS = 5.0
"""They try for no longer than this before the kernels are compiled."""


def hybrid(instance: Instance, context: SliceContext) -> None:
    search = Search(instance, context)
    is_optimal = context.lead and _try_dynamic_programme(instance, context)
    if is_optimal and not context.certify:
        # Two margins cover the precision of the programme and of its packings, and are still within the tolerance.
        context.raise_bound(context.makespan * (1 - 2 * MARGIN))
    if context.should_stop():
        return
    prover = start_proof(instance, context)
    if is_optimal:
        _prove_while_uncompiled(prover, context)
    search.warm_up(_FIRST_EPOCHS)
    search.suggest = prover.suggestion

    share = SearchShare(context.lead)
    while not context.should_stop():
        began = context.elapsed()
        share.note_incumbent(context.makespan, search.epochs, began)
        if not share.is_due and prover.work():
            in_reach = prover.seconds_needed() < context.remaining()
            situation = Situation(in_reach, search.epochs, prover.workers, prover.others_are_waiting)
            share.proved(context.elapsed() - began, situation)
            prover.renew_grant()
        else:  # it is the search's turn, or the proof has nothing for this worker just now
            search.step()
            share.searched(context.elapsed() - began)


def _try_dynamic_programme(instance: Instance, context: SliceContext) -> bool:
    """Return whether the incumbent is then optimal. A programme leaves no trace that could be checked, so for a
    certificate the tree proves its plan again."""
    if context.should_stop():
        return False
    if instance.trucks == 1:
        return instance.customers <= subsets.MOST_CUSTOMERS and _try_all_subsets(instance, context)
    if instance.customers > partitions.MOST_CUSTOMERS or partitions.seconds_needed(instance) > context.remaining():
        return False
    context.offer(partitions.best_partition(instance))
    return True


def _try_all_subsets(instance: Instance, context: SliceContext) -> bool:
    if context.is_uncompiled:
        if _try_subsets(instance, context, _uncompiled_seconds(context) * _UNCOMPILED_SETS_PER_SECOND):
            return True
        context.finish_preparing()
    return _try_subsets(instance, context, context.remaining() * _SETS_PER_SECOND)


def _try_subsets(instance: Instance, context: SliceContext, room: float) -> bool:
    most_sets = int(np.clip(room, _LEAST_SETS, _MOST_SETS))
    cutoff = context.makespan
    complete, found, tour = subsets.best_subset(
        instance.truck_times, instance.drone_times, instance.drones, cutoff, most_sets
    )
    if found:
        effort = min(subsets.PACKING_EFFORT, subsets.PACKING_STEPS_PER_SET * most_sets)
        plan, settled = fly_the_rest(instance, tour.tolist(), effort=effort)
        context.offer(plan)
        complete = complete and settled
    return complete


def _prove_while_uncompiled(prover: Prover | SparseBound, context: SliceContext) -> None:
    """The search would have the kernels compiled, and has nothing to find. So the tree first has a while alone."""
    deadline = context.elapsed() + _uncompiled_seconds(context)
    while context.is_uncompiled and context.elapsed() < deadline and prover.work():
        pass


def _uncompiled_seconds(context: SliceContext) -> float:
    return min(_UNCOMPILED_SHARE * context.remaining(), _MOST_UNCOMPILED_SECONDS)
