"""The suites `fleet` and `medium`, held against their files and against published figures."""

import math
import zipfile

import numpy as np
import pytest

from pdstsp import load
from pdstsp.benchmarks import archives, published_bound, reference, reference_slack
from pdstsp.loading import describe, select


def test_what_is_published_about_an_instance():
    for name, figures in {
        "eil101-t2-d4": (248, 232.84, 0.005),
        "att48-80-2-1-1": (29954, None, 0),
        "kroA100-80-2-1-1": (None, None, 0),
        "gen-tsp101-t2-d4": (None, None, 0),
        "eil101-t2-d4+modified": (None, None, 0),
    }.items():
        assert (reference(name), published_bound(name), reference_slack(name)) == figures


def test_a_pattern_selects_fleets_only_if_it_matches_nothing_else():
    alone, fleets = (select([pattern], generated=True) for pattern in ("att48-*", "att48-t*"))
    assert [entry.load().trucks for entry in alone] == [1] * 15
    assert [entry.load().trucks for entry in fleets] == [2, 2, 2, 3, 3, 3]


@pytest.mark.slow
def test_medium_has_the_settings_in_its_names(published):
    entries = select([], ["medium"])
    assert len(entries) == 105
    for entry in entries:
        instance, (base, *settings) = entry.load(), entry.name.split("-")
        assert (instance.customers, instance.trucks, instance.drones) == (entry.customers, 1, int(settings[2]))
        assert reference(entry.name) is None
        if base != "300":
            assert instance._origin.geometry.drone_speed == int(settings[1])
            assert abs(len(instance.eligible) - instance.customers * int(settings[0]) / 100) <= 1


def test_the_fleets_of_raj_are_tsplib_instances_with_more_vehicles(published):
    entries = select([], ["fleet"])
    assert len(entries) == 56
    assert sum(published_bound(entry.name) == reference(entry.name) for entry in entries) == 8
    for entry in entries[:36]:
        base, trucks, drones = entry.name.split("-")
        changed = load(f"{base}-80-2-1-1", trucks=int(trucks[1:]), drones=int(drones[1:]))
        assert entry.load().checksum == changed.checksum


def test_the_cvrplib_fleets_agree_with_a_plain_reading_of_their_files(published):
    with zipfile.ZipFile(archives.find(archives.archive_of("fleet"))) as files:
        for entry in select([], ["fleet"])[36:]:
            base, trucks, drones = entry.name.rsplit("-", 2)
            text = files.read(f"saleu-2022/{base}.vrp").decode()
            rows = np.array(text.split("NODE_COORD_SECTION")[1].split("DEMAND")[0].split(), float).reshape(-1, 3)
            points, instance = rows[:, 1:], entry.load()
            if base == "X-n139-k10":
                points[0] = 500, 500
            assert rows[:, 0].tolist() == list(range(1, entry.customers + 2))
            assert (f"t{instance.trucks}", f"d{instance.drones}") == (trucks, drones)
            assert np.array_equal(instance.truck_times, np.abs(points[:, None] - points).sum(axis=2))
            assert instance.drone_times[1:] == pytest.approx([2 * math.dist(points[0], p) for p in points[1:]], 1e-14)


def test_one_drone_alone_takes_the_published_time(published):
    """Table 4 of Mbiadou Saleu et al. (2022) has a plan for CMT2 in which one drone serves everyone."""
    assert load("CMT2-t5-d5").drone_times[1:].sum() == pytest.approx(3630.86, abs=0.005)


def test_the_depot_that_the_archive_moved_is_where_cvrplib_has_it(published):
    assert "depot node 1 at (500, 500)" in describe(load("X-n139-k10-t5-d5"))
    assert select(["X-n139-k10-t5-d5"], depot="500,500")[0].published


@pytest.mark.parametrize("flags", [{}, {"drones": 2}])
def test_a_campaign_that_began_on_the_altered_map_can_keep_it(published, flags):
    (entry,) = select(["X-n139-k10-t5-d5"], **flags)
    stored = load("X-n139-k10-t5-d5", depot="720,720", **flags).checksum
    kept = entry.as_stored(stored)
    assert (kept.name, kept.load().checksum, kept.published) == (entry.name, stored, False)
    assert entry.as_stored(entry.load().checksum) is entry and entry.as_stored("another") is entry


@pytest.mark.parametrize("name", ["att48-t2-d4", "gen-tsp48-t2-d4", "att48-80-2-1-1"])
@pytest.mark.parametrize("flags", [{}, {"trucks": 3}])
def test_an_entry_knows_its_trucks_before_it_is_loaded(published, name, flags):
    (entry,) = select([name], **flags)
    assert entry.trucks == entry.load().trucks
