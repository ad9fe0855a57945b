"""`hybrid`: on every worker of a run, the search and the proof take turns, and each feeds the other."""

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.instance import Instance
from pdstsp.methods.search_share import SearchShare, Situation
from pdstsp.proof.bounds import subsets
from pdstsp.proof.lp.target import MARGIN
from pdstsp.proof.tree.prover import start_proof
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


def hybrid(instance: Instance, context: SliceContext) -> None:
    search = Search(instance, context)
    if context.lead and instance.trucks == 1 and instance.customers <= subsets.MOST_CUSTOMERS:
        _try_all_subsets(instance, context)
    if context.should_stop():
        return
    prover = start_proof(instance, context)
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


def _try_all_subsets(instance: Instance, context: SliceContext) -> None:
    """The programme leaves no trace that could be checked, so for a certificate the tree proves its plan again."""
    if context.should_stop():
        return
    most_sets = int(np.clip(context.remaining() * _SETS_PER_SECOND, _LEAST_SETS, _MOST_SETS))
    cutoff = context.makespan
    complete, found, tour = subsets.best_subset(
        instance.truck_times, instance.drone_times, instance.drones, cutoff, most_sets
    )
    if found:
        plan, settled = fly_the_rest(instance, tour.tolist(), effort=subsets.PACKING_EFFORT)
        context.offer(plan)
        complete = complete and settled
    if complete and not context.certify:
        # Two margins cover the precision of the programme and of its packings, and are still within the tolerance.
        context.raise_bound(context.makespan * (1 - 2 * MARGIN))
