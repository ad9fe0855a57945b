import pytest
from support.inputs import EXAMPLES, saved

from pdstsp import InputError, Plan, evaluate, load
from pdstsp.formats.plans import plan_to_bks, plan_to_json, read_plan

INSTANCE = load(EXAMPLES / "nguyen.txt")
PLAN = Plan([2, 4, 5], [[], [3, 1]])
OTHER = "other.txt\nCost = 1\nT\t1\t0 1 0\n\n"


@pytest.mark.parametrize("write", [plan_to_json, plan_to_bks])
def test_a_plan_round_trips(tmp_path, write):
    assert read_plan(saved(tmp_path, write(INSTANCE, PLAN)), INSTANCE) == (PLAN, evaluate(INSTANCE, PLAN))


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        (OTHER + "nguyen.txt\nCost = 315.5\nD0\t0\t\nD1\t9\t3 1 \nT\t315.5\t0 2 4 5 0\n" + OTHER, 315.5),
        ("cost: 315,5\nt;315,5;2;4;5\nd0;0;;;\nd1;9,1;3;1\n", 315.5),
        ("T,315.5,0,2,4,5,0\nD0,0\nD1,9,3,1\n", None),
        ('{"truck": [0, 2, 4, 5, 0], "drones": [[], [3, 1]], "seed": 1}', None),
    ],
)
def test_other_peoples_spellings(tmp_path, text, cost):
    assert read_plan(saved(tmp_path, text), INSTANCE) == (PLAN, cost)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OTHER * 2, "none of its 2 plans is headed 'nguyen'"),
        (OTHER.replace("other", "nguyen") * 2, "line 5: a second plan"),
        ("T 1 0 1 0\nT 1 0 2 0\n", "line 2: T appears twice"),
        ("T 1 0 1\n2 3 0\n", "line 2: these customers have no vehicle"),
        ("D0 1 2\n", "no line `T`"),
        ("T 1 0 1.5 0\n", "line 1: '1.5' is not a customer"),
        ("Cost = nan\nT 1 0 1 0\n", "line 1: the cost is 'nan'"),
        ('{"truck": [1], "drones": [2]}', r"drones\[0\] must be a list"),
        ('{"truck": [true]}', r"truck\[0\] is true"),
        ("hello", "no plan recognised"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_plan(saved(tmp_path, text), INSTANCE)
