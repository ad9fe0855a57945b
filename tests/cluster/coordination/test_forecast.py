import heapq
import random

import pytest

from cluster.coordination.forecast import Forecast, Unfinished
from pdstsp.runs.outlook import Outlook

LIMIT = 120.0


def ended(seconds, customers=100, method="m", status=None, bound=1.0):
    status = status or ("optimal" if seconds < LIMIT else "feasible")
    row = {"method": method, "customers": customers, "status": status}
    return row | {"seconds": seconds, "time_limit": LIMIT, "lower_bound": bound}


def waiting(count, customers=100, method="m", limit=LIMIT):
    return [Unfinished(method, customers, 0.0, limit)] * count


def begun(used, **more):
    return [Unfinished("m", 100, used, LIMIT - used, **more)]


def left(rows, runs, workers=1):
    return pytest.approx(Forecast(rows).seconds_left(runs, workers), abs=0.003 * len(runs))


def test_nothing_is_said_until_a_run_has_ended_without_failing():
    assert Forecast([ended(0.1, status="failed")]).seconds_left(waiting(5), 1) is None


def test_short_and_long_runs_count_by_their_mean():
    assert left([*[ended(1.0)] * 9, ended(LIMIT)], waiting(100), workers=2) == 645


def test_a_method_without_a_bound_that_uses_its_limit_does_so_at_any_size_and_limit():
    rows = [ended(LIMIT, 1000, bound=0.0)]
    assert left(rows, waiting(3, customers=10) + waiting(1, limit=36000.0)) == 3 * LIMIT + 36000


def test_a_proof_that_was_cut_off_speaks_for_its_own_size_but_not_for_tiny_ones():
    rows = [ended(LIMIT, 1000)]
    assert left(rows, waiting(2, customers=600) + waiting(1, customers=400)) == 3 * LIMIT
    assert Forecast(rows).seconds_left(waiting(100, customers=10), 1) < LIMIT


def test_one_method_says_nothing_of_another():
    assert left([ended(1.0)], waiting(4) + waiting(2, method="other")) == 4 + 2 * LIMIT


def test_a_run_under_way_is_compared_with_those_that_took_longer():
    rows = [ended(1.0), ended(1.0), ended(30.0), ended(50.0)]
    assert left(rows, begun(10.0)) == 30
    assert left(rows[:2], begun(10.0)) == 20
    assert left(rows[:2], begun(100.0)) == 20


def test_a_proofs_own_estimate_comes_first():
    assert left([ended(1.0)], begun(5.0, outlook=Outlook(9, 4.0, 100.0))) == 20
    assert left([ended(1.0)], begun(5.0, outlook=Outlook(9, 4.0, None))) == LIMIT - 5


def test_the_quick_runs_that_end_first_do_not_speak_for_all():
    assert Forecast([ended(0.1)]).seconds_left(begun(30.0) * 9 + waiting(100), 10) > 50 * 10


def test_idle_workers_shorten_only_a_run_that_spreads():
    rows = [ended(LIMIT)]
    assert left(rows, begun(20.0), workers=10) == 100
    assert left(rows, begun(20.0, spreads=True), workers=10) == 10


@pytest.mark.parametrize("workers", [2, 16])
@pytest.mark.parametrize("seed", range(3))
def test_in_a_mixed_campaign_it_stays_within_a_factor_of_three(seed, workers):
    """The largest come first, as in the scheduler's queue. Some of them use their limit, and the smallest no time."""
    rng = random.Random(seed)
    sizes = [400] * 60 + [200] * 60 + [100] * 60 + [20] * 300
    free = [0.0] * workers
    runs = []
    for size in sizes:
        seconds = min(LIMIT, 40 * (size / 400) ** 2.5 * rng.lognormvariate(0, 1.2))
        start = heapq.heappop(free)
        heapq.heappush(free, start + seconds)
        runs.append((size, start, seconds))
    for now in (max(free) * share for share in (0.2, 0.4, 0.6)):
        rows = [ended(seconds, size) for size, start, seconds in runs if start + seconds <= now]
        used = [(size, max(0.0, now - start)) for size, start, seconds in runs if start + seconds > now]
        unfinished = [Unfinished("m", size, seconds, LIMIT - seconds) for size, seconds in used]
        assert 1 / 3 < Forecast(rows).seconds_left(unfinished, workers) / (max(free) - now) < 3
