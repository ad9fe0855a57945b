import copy
import math
import pickle

import numpy as np
import pandas as pd
import pytest

from pdstsp import InputError, Instance

GOOD = {"name": "x", "drones": 1, "truck_times": [[0, 4], [5, 0]], "drone_times": [None, 3.5]}


def make(**changes):
    return Instance(**GOOD | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": ""}, "name must be"),
        ({"drones": -1}, "drones must be a whole number"),
        ({"drones": 1.5}, "drones must be a whole number"),
        ({"drones": True}, "drones must be a whole number"),
        ({"drones": 1001}, "0 to 1,000"),
        *(({"trucks": bad}, "trucks must be a whole number from 1 to 1,000") for bad in (0, 1.5, True, "2", 1001)),
        ({"truck_times": [[0, 4], [5]]}, r"truck_times\[1\] has 1 entries"),
        ({"truck_times": [[0, 4]]}, "has 1 rows"),
        ({"truck_times": 4}, "must be a list"),
        ({"truck_times": [[0, -4], [5, 0]]}, r"truck_times\[0\]\[1\] is -4"),
        ({"truck_times": [[0, 4], [math.nan, 0]]}, r"truck_times\[1\]\[0\] is nan"),
        ({"truck_times": [[math.nan, 4], [5, 0]]}, r"truck_times\[0\]\[0\] is nan"),
        ({"truck_times": [[0, math.inf], [5, 0]]}, "is inf"),
        ({"truck_times": [[0, "4"], [5, 0]]}, "numbers only"),
        ({"truck_times": [[0, 10**400], [5, 0]]}, "numbers only"),
        ({"drone_times": [None, math.nan]}, r"drone_times\[1\] is nan"),
        ({"drone_times": [None, -math.inf]}, r"drone_times\[1\] is -inf"),
        ({"drone_times": [None]}, "no customers"),
        ({"drone_times": range(10**9)}, "limit of 10,000"),
        ({"coordinates": [[0, 0], [1, math.nan]]}, r"coordinates\[1\]"),
        ({"coordinates": [[0, 0]]}, "coordinates has 1 rows"),
        ({"labels": ["a"]}, "labels has 1 entries"),
        ({"labels": ["a", "a"]}, "duplicate 'a'"),
        ({"labels": "ab"}, "must be a list"),
    ],
)
def test_bad_data_is_refused_with_its_place(changes, message):
    with pytest.raises(InputError, match=message):
        make(**changes)


@pytest.mark.parametrize(
    "clone", [lambda x: x, copy.deepcopy, *(lambda x, p=p: pickle.loads(pickle.dumps(x, p)) for p in (2, 5))]
)
def test_it_stays_immutable_and_equal_when_copied(clone):
    original = make(coordinates=[[0, 0], [1, 1]], trucks=2)
    instance = clone(original)
    assert instance == original
    assert instance.trucks == 2
    assert hash(instance) == hash(original)
    for array in (instance.truck_times, instance.drone_times, instance.coordinates):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        instance.drones = 2
    with pytest.raises(AttributeError):
        del instance.drones


def test_the_callers_arrays_stay_the_callers():
    drives, flights = np.array([[9.0, 4], [5, np.inf]]), np.array([0, 3.5])
    instance = make(truck_times=drives, drone_times=flights)
    drives[0, 1] = flights[1] = 1
    assert instance == make()
    assert drives[0, 0] == 9


def test_data_frames_and_negative_zeros_give_the_same_instance():
    assert make(truck_times=pd.DataFrame(GOOD["truck_times"]), drone_times=pd.Series([0, 3.5])) == make()
    assert make(truck_times=[[0, -0.0], [5, 0]]) == make(truck_times=[[0, 0], [5, 0]])


@pytest.mark.parametrize(
    "changes",
    [
        {"name": "y"},
        {"drones": 2},
        {"truck_times": [[0, 5], [4, 0]]},
        {"drone_times": [None, None]},
        {"labels": ["a", "b"]},
        {"coordinates": [[0, 0], [1, 1]]},
    ],
)
def test_every_field_counts_for_equality(changes):
    assert make(**changes) != make()


def test_only_a_fleet_changes_the_checksum():
    assert (
        make(trucks=1).checksum == "7bab6f1e9f9fc9f6e2d3225739c87fed5b4d328e8c07ae222f875e5a84ab981e"
    )  # of release 0.1.0
    assert make() == make(trucks=1) != make(trucks=2)
    assert len({make(trucks=trucks).checksum for trucks in (1, 2, 3)}) == 3
