"""A seeded schedule of stops, kills, damage and extensions, with what must hold checked after every command.

The variable SCHEDULES sets the number of seeds.
"""

import contextlib
import os
import random
from types import SimpleNamespace

import pytest
from support import toy_trees
from support.campaigns import coordinate, rows, tiny_campaign
from support.stored import harm
from support.toy_workers import ToyPool

from cluster.coordination import coordinator
from cluster.store import CampaignWriter, open_campaign
from cluster.workers.messages import Check, Checked, Ended
from pdstsp.proof.errors import Uncertifiable

LEAVES = 60
COMMANDS = 8
STEP_SECONDS = 0.1
"""What a toy worker takes for one node."""
FAULTS = ("none", "stop", "kill", "deaths", "error", "broken check")
DAMAGE = ("cut events", "cut results", "cut trees", "delete trees", "cut certificates", "delete certificates")


class Killed(BaseException):
    pass


def toy_certificate(instance, plan, value, frontier):
    if frontier.records is None:
        raise Uncertifiable("Its steps were not recorded.")
    return toy_trees.toy_certificate(frontier.bound, repr(frontier.bound).encode())


class FaultyPool(ToyPool):
    """Its fault sets in after some steps. It keeps the coordinator's clock, and passes the toy certificates."""

    def __init__(self, rng, fault, patch):
        super().__init__(rng.randint(1, 3), LEAVES, rng.random(), trouble=rng.choice([0.0, 0.1]))
        self.fault = fault
        self.steps = 0
        self._due = rng.randint(3, 50)
        self._patch = patch
        self.before_step = self._strike
        patch.setattr(coordinator, "time", SimpleNamespace(monotonic=lambda: self.steps * STEP_SECONDS))

    def is_due(self, fault):
        return self.fault == fault and self.steps >= self._due

    def send(self, worker, commands):
        super().send(worker, [command for command in commands if not isinstance(command, Check)])
        for check in (command for command in commands if isinstance(command, Check)):
            passed = Checked(check.slice, float(check.certificate))
            self.workers[worker].append(
                Checked(check.slice, fault="broken") if self.fault == "broken check" else passed
            )

    def _strike(self):
        self.steps += 1
        assert self.steps < 5000, "the coordinator hangs"
        if self.is_due("kill"):
            self._patch.setattr(CampaignWriter, "flush", lambda *_: None)
            raise Killed
        for name, slice_ in list(self.slices.items()):
            if self.is_due("deaths"):
                self.kill(name, "it died")
            elif self.is_due("error"):
                self.workers[name].append(Ended(slice_.link.order.slice, slice_.seconds, error="a bug"))
                del self.slices[name]


class Story:
    """One run, and all that is done to it."""

    def __init__(self, folder, seed):
        self.folder = folder
        self.out = folder / "out"
        self.rng = random.Random(seed)
        self.told = []
        self.limit = self.rng.choice([2.0, 4.0])
        self.certify = False
        self.bound = 0.0
        """The best that the folder has held since it was last damaged."""
        self.row = None

    def command(self, fault):
        self.told.append(f"limit {self.limit}, certify {self.certify}, {fault}")
        campaign = tiny_campaign(self.folder, "exact", time_limit=self.limit, extend=True, certify=self.certify)
        with pytest.MonkeyPatch.context() as patch:
            pool = FaultyPool(self.rng, fault, patch)
            with contextlib.suppress(Killed):
                coordinate(campaign, self.out, pool, lambda: pool.is_due("stop"))
        return self.check()

    def damage(self, how):
        if any(self.out.glob(f"{how.split()[1]}/*")):
            self.told.append(how)
            harm(self.out, how)
            if how == "cut results":
                self.row = None
            if how in ("cut events", "cut results"):
                self.bound = 0.0

    def check(self):
        stored = open_campaign(str(self.out))
        before = self.row
        self.row = row = next(iter(rows(stored)), None)
        if before and before["makespan"]:
            assert row["makespan"] == 9 and row["lower_bound"] >= before["lower_bound"], "the row has got worse"
            assert before["status"] == "failed" or row["status"] != "failed", "a finished run has failed"
            assert row["certificate"] or not stored.has_passed(before), "a sound certificate was lost"
        is_new = row and row["status"] != "failed" and (not before or row["finished_at"] != before["finished_at"])
        if is_new:
            self._check_new(row, stored)
        if not row or row["status"] == "failed" or row["time_limit"] < self.limit:
            events = stored.events().to_pylist()
            self.bound = max([self.bound, *(event["value"] for event in events[-20:] if event["kind"] == "bound")])
        return stored

    def _check_new(self, row, stored):
        assert row["lower_bound"] >= self.bound, "a logged bound was lost"
        assert (row["status"] == "optimal") == (row["lower_bound"] == 9)
        assert row["seconds"] <= row["time_limit"] + 1
        if row["status"] == "optimal":
            assert row["time_limit"] + 1 >= (2 * LEAVES - 1) * STEP_SECONDS, "proven in less time than a proof takes"
        if row["certified_bound"] is not None:
            assert (
                stored.has_passed(row) and float((self.out / row["certificate"]).read_text()) >= row["certified_bound"]
            )
        assert row["certified"] == (row["certified_bound"] == 9)
        if stored.manifest["settings"]["certify"] and row["certified_bound"] != row["lower_bound"]:
            assert row["certificate_note"], "no reason is given for the lack of a certificate"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("SCHEDULES", "4"))))
def test_no_schedule_of_faults_costs_a_run_its_findings_or_its_label(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("pdstsp.proof.certificate.certificate", toy_certificate)
    story = Story(tmp_path, seed)
    rng = story.rng
    try:
        for _ in range(COMMANDS):
            story.certify |= rng.random() < 0.25
            story.limit *= rng.choice([1, 1, 1.25, 2])
            story.command(rng.choice(FAULTS))
            if rng.random() < 0.35:
                story.damage(rng.choice(DAMAGE))
        story.command("none")
        assert story.row["status"] == "optimal" or story.row["time_limit"] == story.limit, "the run has not finished"
    finally:
        print(*story.told, story.row, sep="\n")
