from collections import Counter

import pytest

from cluster.planning import plan
from cluster.presets import PAPER
from cluster.request import Block, Request
from pdstsp import InputError


def protocol(**flags):
    campaign = plan(PAPER, Request(common=Block(**flags), generated=True))
    runs = campaign.runs().items()
    return campaign, Counter((campaign.entries[key.instance].suite, key.method, limit) for key, limit in runs)


def test_the_papers_protocol():
    campaign, counts = protocol()
    assert counts == {
        ("mc10", "pds", 180): 360,
        ("mc20", "pds-3s", 3): 360,
        **{("mc20", method, 180): 360 for method in ("pds", "fast", "fast-2", "fast-3", "rrls")},
        **{("tsplib", method, 1200): 90 for method in ("fast", "rrls")},
    }
    assert not campaign.share and campaign.methods["pds-3s"].name == "pds"
    assert [campaign.methods["rrls"].options[key] for key in ("delta", "gamma", "beta")] == [20, 80, 10]


@pytest.mark.parametrize(("wanted", "limits"), [(120.0, (120, 18, 3)), (20.0, (20, 3, 3)), (1.0, (1, 1, 1))])
def test_a_time_limit_scales_it_down(wanted, limits):
    _, counts = protocol(time_limit=wanted, methods=("rrls", "pds-3s"))
    jobs = ("tsplib", "rrls"), ("mc20", "rrls"), ("mc20", "pds-3s")
    assert set(counts) == {(*job, limit) for job, limit in zip(jobs, limits, strict=True)}


def test_flags_choose_a_part_of_it():
    assert protocol(suites=("mc20",), methods=("rrls",), time_limit=9.0)[1] == {("mc20", "rrls", 9): 360}
    with pytest.raises(InputError, match="no job runs fast-2 on the chosen instances"):
        protocol(suites=("tsplib",), methods=("fast", "fast-2"))
    with pytest.raises(InputError, match="is in no job"):
        protocol(suites=("mc10",), methods=("rrls",))
