"""The planned runs of one or several campaigns, with unlike things under one name kept apart."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cluster.planning.campaign import RunKey
from cluster.report.data.pooling import (
    Regime,
    Settings,
    differences,
    regimes,
    settings_of,
    shared_by_variants,
    start_settings,
    time_limits,
)
from cluster.store.schema import VALUE
from cluster.verify.certificates import HALF_A_MINUTES_BYTES, certified_rows
from cluster.verify.rows import Row
from pdstsp import benchmarks
from pdstsp.benchmarks import altered
from pdstsp.benchmarks.catalogue import listed
from pdstsp.benchmarks.records import Record, record
from pdstsp.instance import Instance
from pdstsp.printing import escaped
from pdstsp.runs.standing import Status
from pdstsp.solution import Plan, proves

if TYPE_CHECKING:
    from cluster.store import StoredCampaign


@dataclass(frozen=True, eq=False)
class Source:
    """A campaign, with a short name that no other in the report has."""

    name: str
    campaign: "StoredCampaign"

    @property
    def instances(self) -> dict[str, dict[str, Any]]:
        """What the manifest says about each instance, by its name."""
        return self.campaign.manifest["instances"]

    @cached_property
    def rows(self) -> dict[RunKey, Row]:
        return {RunKey.of(row): row for row in self.campaign.results().to_pylist()}

    @cached_property
    def certified(self) -> set[RunKey]:
        """The runs whose certificate of optimality has passed the checker, and is intact."""
        rows = certified_rows(self.campaign, self.rows.values(), HALF_A_MINUTES_BYTES)
        return {RunKey.of(row) for row in rows}

    @cached_property
    def regimes(self) -> dict[RunKey, Regime]:
        """Of every run, planned or stored."""
        planned = map(RunKey._make, self.campaign.planned())
        return regimes(list(dict.fromkeys([*planned, *self.rows])), self.rows, self.campaign.manifest)


@dataclass(frozen=True, eq=False)
class Subject:
    """An instance. `name` differs from `stored_name` when that name stands for another instance too.

    `reference` and `published_bound` are from the literature, and rounding may have moved them by `slack`."""

    name: str
    stored_name: str
    suite: str
    source: Source
    reference: float | None = None
    published_bound: float | None = None
    slack: float = 0.0
    record: Record | None = None

    def load(self) -> Instance:
        return self.source.campaign.instance(self.stored_name)


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """A planned run, with what its row says. `method` is its name in the report, and `label` that in its campaign."""

    subject: Subject
    source: Source
    method: str
    label: str
    algorithm: str
    options: dict[str, Any]
    seed: int
    time_limit: float | None
    regime: Regime
    start: str | None = None
    start_value: float | None = None
    status: str | None = None
    """The `Status` that its row states. None if it has no row yet."""
    value: float | None = None
    """The number that the run minimised. None if it failed or has no row."""
    lower_bound: float | None = None
    trucks: list[list[int]] | None = None
    drones: list[list[int]] | None = None
    seconds: float | None = None
    seconds_to_best: float | None = None
    backend: str | None = None
    lkh: str | None = None
    machine: str | None = None
    error: str | None = None
    notes: list[str] | None = None
    """None in a row of format 1."""
    licence: str | None = None
    """Gurobi's licence, if it ran: evaluation, full or unknown."""
    certified: bool = False
    certificate_note: str | None = None
    certificate: str | None = None

    @property
    def key(self) -> RunKey:
        """What its own campaign knows it by."""
        return RunKey(self.subject.stored_name, self.label, self.seed)

    @property
    def is_missing(self) -> bool:
        return self.status is None

    @property
    def kept_its_start(self) -> bool:
        """Whether it found nothing better than the plan that it was given. It never counts as having found that."""
        return self.value is not None and self.start_value is not None and proves(self.value, self.start_value)

    @property
    def plan(self) -> Plan:
        return Plan(trucks=self.trucks or (), drones=self.drones or ())

    def __str__(self) -> str:
        return str(RunKey(self.subject.name, self.method, self.seed))


_FACTS = (
    *("status", "seconds", "backend", "lkh", "machine", "error", "notes", "licence"),
    *("certificate", "certificate_note", "start"),
)
"""The columns that a run takes over from any row."""
_FINDINGS = ("lower_bound", "trucks", "drones", "seconds_to_best")
"""A failed run's row may keep these and its value for its next attempt. No figure of a report counts them."""


@dataclass
class Study:
    """Everything that a report is about. `remarks` say what was kept apart or left out."""

    sources: list[Source]
    runs: list[Run] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    settings: dict[str, Settings] = field(default_factory=dict)
    """What each method ran with, by its name in the report."""

    def all_but_options(self, run: Run) -> str:
        """Equal for the variants of one method on one suite."""
        shared = shared_by_variants(self.settings[run.method], run.subject.suite) | {"regime": run.regime}
        return json.dumps(shared, sort_keys=True)

    @cached_property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(run.method for run in self.runs))

    @cached_property
    def best_runs(self) -> dict[Subject, Run]:
        """The run with the best plan, for each instance that has a plan."""
        best: dict[Subject, Run] = {}
        solved = (run for run in self.runs if run.value is not None)
        for run in sorted(solved, key=lambda run: (run.value, run.status != Status.OPTIMAL, not run.certified)):
            best.setdefault(run.subject, run)
        return {run.subject: best[run.subject] for run in self.runs if run.subject in best}


def read_study(campaigns: Sequence["StoredCampaign"]) -> Study:
    """Pool the campaigns as far as they are alike."""
    study = Study([Source(*pair) for pair in zip(_short_names(campaigns), campaigns, strict=True)])
    subjects = _subjects(study)
    methods = _method_names(study)
    kept: dict[tuple[Subject, str, int], Run] = {}
    repeats = 0
    for source in study.sources:
        for run in _runs(source, subjects, methods):
            earlier = kept.setdefault((run.subject, run.method, run.seed), run)
            if earlier is not run and not earlier.is_missing and not run.is_missing:
                repeats += 1
            if _progress(run) > _progress(earlier):
                kept[run.subject, run.method, run.seed] = run
    if repeats:
        study.remarks.append(
            f"Runs repeated in another campaign: {repeats}. A seed is one sample, so only its first plan counts."
        )
    study.runs = list(kept.values())
    return study


def _progress(run: Run) -> int:
    """A run with a plan has come further than a failed one, and that further than a missing one."""
    if run.is_missing:
        return 0
    return 1 if run.status == Status.FAILED else 2


def _short_names(campaigns: Sequence["StoredCampaign"]) -> list[str]:
    names = [str(campaign.location).replace("\\", "/").rstrip("/").rpartition("/")[2] for campaign in campaigns]
    return [escaped(name if names.count(name) == 1 else f"{name} {place}") for place, name in enumerate(names, 1)]


def _runs(
    source: Source, subjects: dict[tuple[Source, str], Subject], methods: dict[tuple[Source, str, Regime], str]
) -> Iterator[Run]:
    manifest = source.campaign.manifest
    limits = time_limits(manifest)
    for key, regime in source.regimes.items():
        name, label, seed = key
        if (source, name) not in subjects or (source, label, regime) not in methods:
            continue  # The campaign was extended after its manifest was read.
        row = source.rows.get(key, {})
        planned = manifest["methods"][label]
        # A row says what really ran, as the plan may have been extended. But a method that only failed may have been
        # changed since, and is then shown as it is planned now.
        ran = {} if row.get("status") == Status.FAILED else row
        yield Run(
            subject=subjects[source, name],
            source=source,
            method=methods[source, label, regime],
            regime=regime,
            label=label,
            algorithm=ran.get("algorithm") or planned["algorithm"],
            options=json.loads(ran["options"]) if ran.get("options") else planned["options"],
            seed=seed,
            time_limit=ran.get("time_limit") or limits.get(key),
            certified=key in source.certified,
            **(_outcome(row) if row else {}),
        )


def _outcome(row: Row) -> dict[str, Any]:
    """The fields of a run that come from its row."""
    outcome = {column: row[column] for column in _FACTS}
    outcome["start_value"] = row["start_makespan"]
    if row["status"] != Status.FAILED:
        outcome["value"] = row[VALUE]
        outcome |= {column: row[column] for column in _FINDINGS}
    if "gurobi" in (row["backend"] or "") and not row["licence"]:
        outcome["licence"] = "unknown"
    return outcome


def _subjects(study: Study) -> dict[tuple[Source, str], Subject]:
    """The instance that each campaign means by each of its names."""
    holders: dict[str, dict[str, list[tuple[Source, str]]]] = defaultdict(lambda: defaultdict(list))
    for source in study.sources:
        for name, facts in source.instances.items():
            shown = name
            if altered.is_altered(name, facts):
                shown = f"{name}+altered"
                study.remarks.append(
                    f"{source.name} has an altered copy of {name}, with the depot at {altered.ALTERED_DEPOT} instead "
                    f"of {altered.TRUE_DEPOT}. It is shown as {shown}, and no published value or record applies to it."
                )
            holders[shown][facts["checksum"]].append((source, name))
    subjects = {}
    for shown, versions in holders.items():
        for own in versions.values():
            first, name = max(own, key=lambda holder: bool(holder[0].instances[holder[1]]["published"]))
            facts = first.instances[name]
            unique = shown if len(versions) == 1 else f"{shown} [{first.name}]"
            subject = Subject(unique, name, _suite(name, facts), first, **_known_values(name, facts))
            subjects.update(dict.fromkeys(own, subject))
    if clashes := [name for name, versions in holders.items() if len(versions) > 1]:
        study.remarks.append(
            f"Names that stand for different instances in different campaigns: {len(clashes)}, such as {clashes[0]}. "
            "They are kept apart, with the campaign's name in brackets."
        )
    return subjects


def _known_values(name: str, facts: dict[str, Any]) -> dict[str, Any]:
    if not altered.is_published(name, facts):
        return {}
    return {
        "reference": benchmarks.reference(name),
        "published_bound": benchmarks.published_bound(name),
        "slack": benchmarks.reference_slack(name),
        "record": record(name, facts["checksum"]),
    }


def _suite(name: str, facts: dict[str, Any]) -> str:
    """Only published instances go by the name of a published suite."""
    suite = facts["suite"] or "files"
    if altered.is_published(name, facts) or suite not in benchmarks.SUITES:
        return suite
    is_generated = name in listed() and not listed()[name].published
    return f"gen-{suite}" if is_generated else f"{suite} (modified)"


def _method_names(study: Study) -> dict[tuple[Source, str, Regime], str]:
    """The label, and in brackets its regime, and its campaign where that tells it from another."""
    namesakes: dict[tuple[str, Regime], list[tuple[Settings, list[Source]]]] = defaultdict(list)
    for source in study.sources:
        for label, regime, settings in _methods_of(source):
            _join_variant(namesakes[label, regime], settings, source)
    names = {}
    for (label, regime), variants in namesakes.items():
        first = _name(label, [*regime.words, variants[0][1][0].name])
        for settings, sources in variants:
            shown = _name(label, regime.words if len(variants) == 1 else [*regime.words, sources[0].name])
            names.update({(source, label, regime): shown for source in sources})
            study.settings[shown] = settings
            if unlike := differences(variants[0][0], settings):
                study.remarks.append(f"{first} and {shown} are kept apart, as they differ in {unlike}.")
    return names


def _name(label: str, words: list[str]) -> str:
    return f"{label} [{', '.join(words)}]" if words else label


def _methods_of(source: Source) -> Iterator[tuple[str, Regime, Settings]]:
    manifest = source.campaign.manifest
    suites = {name: _suite(name, facts) for name, facts in manifest["instances"].items()}
    keys: dict[tuple[str, Regime], list[RunKey]] = defaultdict(list)
    for key, regime in source.regimes.items():
        if key.method in manifest["methods"]:
            keys[key.method, regime].append(key)
    for (label, regime), own in keys.items():
        rows = [source.rows[key] for key in own if key in source.rows]
        yield label, regime, settings_of(manifest, label, suites) | start_settings(rows)


def _join_variant(variants: list[tuple[Settings, list[Source]]], own: Settings, source: Source) -> None:
    for settings, sources in variants:
        if not differences(settings, own):
            settings.update(own)
            sources.append(source)
            return
    variants.append((own, [source]))
