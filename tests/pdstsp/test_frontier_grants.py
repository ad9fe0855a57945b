from pdstsp.frontier import GRANT_SECONDS, ROOT, Expansion, Frontier, Subproblem


def seconds_of_all_grants(subproblems, holders):
    frontier = Frontier()
    children = tuple(Subproblem(key, 1.0, 1.0, b"") for key in range(1, subproblems + 1))
    frontier.apply(Expansion(ROOT, children, cutoff=2.0))
    grants = [frontier.grant(holder, holders) for holder in range(holders)]
    return [grant.seconds for grant in grants if grant]


def test_a_wide_tree_is_granted_for_the_usual_time():
    assert seconds_of_all_grants(200, holders=64) == [GRANT_SECONDS] * 64


def test_children_come_back_at_once_only_when_nothing_else_is_free():
    *earlier, last = seconds_of_all_grants(40, holders=64)
    assert len(earlier) == 39 and all(0 < seconds < GRANT_SECONDS for seconds in earlier)
    assert last == 0
