"""The checks of `verify OUT`: every row, certificate and saved tree."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from cluster.planning.campaign import RunKey
from cluster.store import StoredCampaign
from cluster.store.schema import VALUE
from cluster.verify.certificates import Certificates, why_uncertified
from cluster.verify.checkers import Say, say_nothing
from cluster.verify.rows import Row, row_fault
from pdstsp import benchmarks
from pdstsp.benchmarks.altered import is_published
from pdstsp.benchmarks.records import record
from pdstsp.errors import InputError
from pdstsp.instance import Instance
from pdstsp.runs.standing import Status
from pdstsp.solution import proves, refutes


class _KnownPlan(NamedTuple):
    """A value that some plan reaches, so that no true bound exceeds it. Rounding may have moved it by `slack`."""

    value: float
    whose: str
    slack: float = 0.0


@dataclass
class CheckedRun:
    """What the checks established about one row, or about a planned run that has none."""

    instance: str
    method: str
    seed: int
    status: str | None = None
    """As the row states it. None if there is no row."""
    certificate: str | None = None
    """The file that the row names."""
    value: float | None = None
    """None unless the row's plan was evaluated and the row passed."""
    proven_bound: float | None = None
    """None unless the certificate passed the checker and agrees with the row."""
    certified: bool = False
    """Whether that bound proves the row's plan optimal."""

    @property
    def name(self) -> str:
        return str(RunKey(self.instance, self.method, self.seed))


@dataclass(frozen=True)
class Verdict:
    runs: list[CheckedRun]
    """One for each row."""
    missing: list[CheckedRun]
    """The planned runs that have no row."""
    faults: list[str]
    remarks: list[str]
    """What has not been checked, though it is no fault: proofs without a certificate, and files that no row names."""
    running: bool
    keeps_certificates: bool


def verify_campaign(campaign: StoredCampaign, say: Say = say_nothing, progress: Say = say_nothing) -> Verdict:
    """`say` gets a line for each certificate as it passes, and `progress` one now and then during a long check."""
    running = campaign.live
    rows = campaign.results().to_pylist()
    planned = dict.fromkeys(map(RunKey._make, campaign.planned()))
    counts = Counter(map(RunKey.of, rows))
    faults = [f"{key}: has {count} rows" for key, count in counts.items() if count > 1]
    certificates = Certificates(campaign)
    is_at_rest = not campaign.live  # Otherwise a resume may have added runs and files since they were listed.
    if is_at_rest:
        faults += [f"{key}: has a row, but is not in the manifest" for key in counts if key not in planned]
    by_instance = defaultdict(list)
    for row in rows:
        row["checked"] = CheckedRun(*RunKey.of(row), status=row["status"], certificate=row["certificate"])
        by_instance[row["instance"]].append(row)
    for row, bound, fault in certificates.check(_rows_to_certify(campaign, by_instance, faults), progress):
        run = row["checked"]
        if fault:
            faults.append(f"{run.name}: {fault}")
        else:
            run.proven_bound = bound
            run.certified = proves(bound, run.value)
            standing = "certified optimal" if run.certified else "not optimal by this bound"
            say(f"{run.name}: proven bound {bound:.10g}, makespan {run.value:.10g}, {standing}")
    named = {row["certificate"] for row in rows} - {None}
    certifying = bool(named or campaign.manifest["settings"].get("certify"))
    remarks = [
        f"{RunKey.of(row)}: proven, but not certified: {why_uncertified(row['algorithm'], row['certificate_note'])}"
        for row in rows
        if certifying and row["status"] == Status.OPTIMAL and row["certificate"] is None
    ]
    if is_at_rest:
        remarks += [
            f"{path}: no row names it, so it is not checked" for path in certificates.sizes if path not in named
        ]
    damaged = [*campaign.damaged, *campaign.damaged_trees()]
    campaign.events(["kind"])  # Reading the events adds their damaged files to the campaign's list.
    remarks += [
        f"{path}: the file is damaged, which affects no row" for path in campaign.damaged if path not in damaged
    ]
    return Verdict(
        runs=[row["checked"] for row in rows],
        missing=[CheckedRun(*key) for key in planned if key not in counts],
        faults=[*(f"{path}: the file is damaged" for path in damaged), *faults],
        remarks=remarks,
        running=running,
        keeps_certificates=certifying,
    )


def why_not_optimal(verdict: Verdict) -> list[str]:
    """A line for each run that no certificate has just proven optimal. A campaign without runs proves nothing."""
    runs = [*verdict.runs, *verdict.missing]
    if not runs:
        return ["the campaign has no runs"]
    return [f"{run.name}: {_shortfall(run)}" for run in runs if not run.certified]


def _shortfall(run: CheckedRun) -> str:
    if run.status is None:
        return "has no result"
    if run.status == Status.FAILED:
        return "failed"
    if run.certificate is None:
        return f"has the status {run.status}, and no certificate"
    if run.proven_bound is None:
        return "its row or its certificate did not pass"
    return f"its certificate proves only {run.proven_bound:.10g}, for a plan of {run.value:.10g}"


def _rows_to_certify(
    campaign: StoredCampaign, by_instance: dict[str, list[Row]], faults: list[str]
) -> Iterator[tuple[Instance, Row]]:
    """Check the rows, one instance at a time, and add to the faults. Yields the sound ones that name a certificate."""
    for name, facts in campaign.manifest["instances"].items():
        if name not in by_instance:
            continue
        try:
            instance = campaign.instance(name)
        except InputError as error:
            faults.append(str(error))
            continue
        if instance.checksum != facts["checksum"]:
            faults.append(f"{name}: the stored instance does not have the checksum in the manifest")
            continue
        sound = []
        for row in by_instance[name]:
            if fault := row_fault(instance, row):
                faults.append(f"{RunKey.of(row)}: {fault}")
            elif row[VALUE] is not None:
                row["checked"].value = row[VALUE]
                sound.append(row)
        faults += _false_bounds(name, facts, sound)
        yield from ((instance, row) for row in sound if row["certificate"] is not None)


def _false_bounds(name: str, facts: Row, sound: list[Row]) -> Iterator[str]:
    known = [_KnownPlan(row[VALUE], f"the plan of {row['method']}, seed {row['seed']},") for row in sound]
    if is_published(name, facts) and (reference := benchmarks.reference(name)) is not None:
        known.append(_KnownPlan(reference, "the reference value", benchmarks.reference_slack(name)))
    if ours := record(name, facts["checksum"]):
        known.append(_KnownPlan(ours.value, "the plan of our record"))
    for row in sound:
        best = min(known, key=lambda plan: plan.value + plan.slack)
        bound = row["lower_bound"]
        if bound is not None and refutes(best.value + best.slack, bound):
            yield f"{RunKey.of(row)}: the bound {bound:.10g} is false, as {best.whose} is {best.value:.10g}"
