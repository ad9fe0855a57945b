import random
from collections import Counter

import pytest

from cluster.coordination.forecast import Unfinished
from cluster.coordination.runs import Run
from cluster.coordination.scheduler import BATCH_SIZE, LEAST_SECONDS, Scheduler
from cluster.planning.campaign import RunKey


def a_run(seed=1, limit=10.0, customers=50, **fields):
    return Run(RunKey("i", "m", seed), limit, customers, **fields)


def workers(number):
    return [f"w{i}" for i in range(number)]


def play(runs, worker_list, rng=None, step=0.05):
    """Every slice uses all its time, unless `rng` cuts it short. Returns the finished runs, the slices and the time."""
    scheduler, now, finished, pieces = Scheduler(runs), 0.0, [], []
    while not scheduler.done:
        pieces += scheduler.dispatch([name for name in worker_list if name not in scheduler.batches], now).started
        for run in scheduler.running:
            assert sum(slice_.lead for slice_ in run.slices) <= 1
        now += step
        for slice_, *_ in list(scheduler.batches.values()):
            slice_.charge(slice_.elapsed(now))
            if slice_.seconds >= slice_.time_limit:
                scheduler.end(slice_, now)
            elif rng and rng.random() < 0.01:
                scheduler.take_back(slice_, now)
            else:
                continue
            if not slice_.run.slices and slice_.run.unassigned_seconds is None:
                finished.append(slice_.run)
    return finished, pieces, now


@pytest.mark.parametrize("seed", range(40))
def test_every_run_ends_once_and_gets_its_time_whatever_is_interrupted(seed):
    rng = random.Random(seed)
    runs = [
        a_run(i, rng.choice([0.1, 1, 7, 20]), spreads=rng.random() < 0.7, lead_share=rng.choice([0, 0.5]))
        for i in range(rng.randint(1, 12))
    ]
    finished, pieces, _ = play(runs, workers(rng.randint(1, 16)), rng)
    assert Counter(finished) == Counter(runs)
    for run in runs:
        own = [slice_ for slice_ in pieces if slice_.run is run]
        assert run.time_limit - 1e-6 <= run.seconds <= run.time_limit + LEAST_SECONDS * (len(own) - 1) + 1e-6
        assert len({slice_.part for slice_ in own}) == len(own)
        assert run.spreads or not any(slice_.helper for slice_ in own) or run.slices_ended > 1


@pytest.mark.parametrize("size", [2, 5, 32])
def test_one_run_keeps_every_worker_busy_to_the_end(size):
    _, pieces, took = play([a_run(limit=120.0, spreads=True)], workers(size))
    assert len({slice_.worker for slice_ in pieces}) == size
    assert took == pytest.approx(120 / size, abs=0.4)


def test_the_lead_keeps_its_share():
    run = a_run(limit=100.0, spreads=True, lead_share=0.5)
    _, pieces, _ = play([run], workers(8))
    assert [slice_.seconds for slice_ in pieces if slice_.lead] == [pytest.approx(50)]
    assert len(pieces) == 8 and run.seconds == pytest.approx(100)


def test_runs_stay_whole_while_others_wait():
    _, pieces, _ = play([a_run(i, spreads=True) for i in range(6)], workers(3))
    assert [slice_.time_limit for slice_ in pieces] == [10.0] * 6


def test_a_run_gets_no_help_in_its_first_moments_nor_if_its_method_cannot_spread():
    for spreads, now, helpers in [(True, 0.1, 0), (False, 5, 0), (True, 1, 2)]:
        scheduler = Scheduler([a_run(spreads=spreads)])
        assert len(scheduler.dispatch(workers(3), 0).started) == 1
        assert len(scheduler.dispatch(workers(3)[1:], now).started) == helpers


def test_long_runs_start_first():
    runs = [a_run(1, 5), a_run(2, 60, 20), a_run(3, 60, 200), a_run(4, 60, 500, seconds=58)]
    assert [slice_.run.key.seed for slice_ in Scheduler(runs).dispatch(workers(4), 0).started] == [3, 2, 1, 4]


def test_runs_are_batched_once_their_kind_is_known_to_be_tiny():
    scheduler = Scheduler(a_run(i, 120.0) for i in range(1000))
    (first,) = scheduler.dispatch(["w"], 0).started
    first.charge(0.001)
    scheduler.end(first, 0.001)
    assert len(scheduler.dispatch(["w"], 0.001).started) == BATCH_SIZE


def test_an_interrupted_repeatable_run_starts_afresh():
    scheduler = Scheduler([a_run(repeatable=True)])
    (first,) = scheduler.dispatch(["w"], 0).started
    first.charge(4)
    scheduler.take_back(first, 4)
    (again,) = scheduler.dispatch(["w"], 4).started
    assert (again.part, again.time_limit, again.run.seconds) == (0, 10, 0)


def test_demand_counts_whole_runs_apart_from_helpers():
    assert Scheduler([a_run(1), a_run(2)]).demand(0, 100) == (2, 2)
    assert Scheduler([a_run(1), a_run(2, spreads=True)]).demand(0, 16) == (2, 16)


def test_the_unfinished_runs_are_told_with_the_time_that_they_have_used_and_have_left():
    scheduler = Scheduler(Run(RunKey(f"i{size}", "m", 1), 120.0, size) for size in (200, 20))
    assert scheduler.most_time_left(0, 1) == 240
    (slice_,) = scheduler.dispatch(["w"], 0).started
    slice_.charge(10)
    assert list(scheduler.unfinished(11)) == [Unfinished("m", 200, 11, 109), Unfinished("m", 20, 0, 120)]
    scheduler.take_back(slice_, 11)
    assert list(scheduler.unfinished(50)) == [Unfinished("m", 200, 10, 110), Unfinished("m", 20, 0, 120)]


def test_idle_workers_do_not_shorten_the_last_run():
    scheduler = Scheduler([a_run(limit=60.0)])
    scheduler.dispatch(workers(8), 0)
    assert scheduler.most_time_left(10, 8) == 50


@pytest.mark.parametrize("seed", range(5))
def test_no_campaign_outlasts_its_latest_end(seed):
    rng = random.Random(seed)
    runs = [a_run(number, float(rng.randint(1, 9))) for number in range(rng.randint(1, 12))]
    worker_list = workers(rng.randint(1, 5))
    most = Scheduler(runs).most_time_left(0, len(worker_list))
    assert most / 2 - 1 <= play(runs, worker_list)[2] <= most + 1
