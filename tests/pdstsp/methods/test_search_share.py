"""How `hybrid` divides a worker's time, on a made-up clock."""

import pytest

from pdstsp.methods.search_share import SearchShare, Situation

STEP = 0.01


def seconds_searched(share, seconds, workers=1, others_are_waiting=False, in_reach=False):
    searched = 0.0
    for _ in range(round(seconds / STEP)):
        if share.is_due:
            share.searched(STEP)
            searched += STEP
        else:
            share.proved(STEP, Situation(in_reach, 0, workers, others_are_waiting))
    return searched


def share_of(lead):
    share = SearchShare(lead)
    share.note_incumbent(100.0, epochs=0, now=10.0)
    return share


def test_the_lead_keeps_its_share_and_many_helpers_give_up_theirs_until_the_plan_improves():
    assert seconds_searched(share_of(lead=True), 100, workers=64) == pytest.approx(40, abs=0.1)
    helper = share_of(lead=False)
    assert seconds_searched(helper, 100, workers=64) < 4
    helper.note_incumbent(99.0, epochs=0, now=110.0)
    assert seconds_searched(helper, 4, workers=64) == pytest.approx(1.6, abs=0.1)


def test_a_worker_for_whose_node_others_wait_searches_little():
    assert seconds_searched(share_of(lead=True), 10, 2, others_are_waiting=True) == pytest.approx(1, abs=0.1)


def test_a_long_wait_does_not_end_the_search_for_long():
    share = share_of(lead=True)
    share.searched(1000.0)
    assert seconds_searched(share, 10) > 3.5


def test_a_proof_that_is_in_reach_has_its_first_second_nearly_to_itself():
    share = share_of(lead=True)
    assert seconds_searched(share, 1, in_reach=True) == pytest.approx(0.07, abs=0.015)
    assert seconds_searched(share, 10, in_reach=True) == pytest.approx(1.5, abs=0.03)
