from itertools import count

import pytest

from cluster.campaign import RunKey
from cluster.crew import IDLE_SECONDS, PLACEMENT_SECONDS, Crew
from cluster.messages import Ready, Setup
from cluster.runs import Run
from cluster.scheduler import Scheduler
from pdstsp.errors import SolverError


class Ledger:
    def __init__(self, capacity):
        self.capacity, self.alive, self._numbers = lambda: capacity, set(), count()

    def start(self):
        self.alive.add(name := f"w{next(self._numbers)}")
        return name

    def send(self, worker, commands):
        pass

    def release(self, worker):
        self.alive.remove(worker)


def crew_for(runs, capacity, most=None, elastic=True, spreads=False):
    pool = Ledger(capacity)
    scheduler = Scheduler(Run(RunKey("i", "m", seed), 600.0, 50, spreads) for seed in range(runs))
    crew = Crew(pool, Setup({}, "scip", None), most, elastic)
    crew.resize(scheduler, 0)
    return crew, pool, scheduler


@pytest.mark.parametrize(
    ("runs", "capacity", "most", "elastic", "spreads", "asked"),
    [
        (40, 0, None, True, False, 40),  # the autoscaler sees the demand
        (40, 0, 6, True, False, 6),
        (40, 2, None, False, False, 2),
        (1, 8, None, True, False, 1),
        (1, 8, None, True, True, 8),  # helpers fill the cluster, but do not make it grow
        (1, 0, 12, True, True, 12),
    ],
)
def test_how_many_workers_are_asked_for(runs, capacity, most, elastic, spreads, asked):
    assert len(crew_for(runs, capacity, most, elastic, spreads)[1].alive) == asked


def test_near_the_end_waiting_and_idle_workers_are_released():
    crew, pool, scheduler = crew_for(runs=5, capacity=3)
    for name in ("w0", "w1", "w2"):
        crew.members[name].placed_at = 0
        crew.welcome(crew.members[name], Ready("host", "cpu", {}), 0)
    for _ in range(4):
        (piece,) = scheduler.dispatch(["w0"], 0).started
        piece.clock(600)
        scheduler.end(piece, 0)
    scheduler.dispatch(["w0"], 0)
    del crew.idle["w0"]
    crew.resize(scheduler, 1)
    assert pool.alive == {"w0", "w1", "w2"}
    crew.resize(scheduler, IDLE_SECONDS)
    assert pool.alive == {"w0"}


def test_workers_that_never_get_ready_end_the_campaign():
    crew, _, scheduler = crew_for(runs=5, capacity=2, elastic=False)
    with pytest.raises(SolverError, match="no worker could be started: no numpy"):
        for _ in range(20):
            crew.bury(next(iter(crew.members.values())), "no numpy")
            crew.resize(scheduler, 0)


def test_machines_lost_during_start_up_do_not_end_the_campaign():
    crew, _, scheduler = crew_for(runs=16, capacity=16)
    for member in list(crew.members.values()):
        crew.bury(member, "reclaimed", machine_lost=True)
    crew.resize(scheduler, 0)
    assert len(crew.members) == 16


def test_only_a_cluster_may_take_for_ever_to_place_a_worker():
    cluster, _, scheduler = crew_for(runs=5, capacity=0)
    cluster.resize(scheduler, 100 * PLACEMENT_SECONDS)
    local, _, scheduler = crew_for(runs=5, capacity=2, elastic=False)
    with pytest.raises(SolverError, match="Ray started no worker"):
        local.resize(scheduler, PLACEMENT_SECONDS + 1)
