"""The planned runs of one or several campaigns, with unlike things under one name kept apart."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cluster.report.table import printable
from pdstsp import benchmarks
from pdstsp.benchmarks.catalogue import listed
from pdstsp.benchmarks.records import Record, record
from pdstsp.instance import Instance
from pdstsp.methods.registry import Method
from pdstsp.solution import Plan

if TYPE_CHECKING:
    from cluster.store import StoredCampaign

_SETTINGS_THAT_MATTER = ("backend", "share")


@dataclass(frozen=True, eq=False)
class Source:
    """A campaign, with a short name that no other in the report has."""

    name: str
    campaign: "StoredCampaign"


@dataclass(frozen=True, eq=False)
class Subject:
    """An instance. `name` differs from `stored_name` when campaigns use one name for different instances.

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
    """A planned run. One that has no row yet has the status `missing`."""

    subject: Subject
    source: Source
    method: str
    label: str
    algorithm: str
    options: dict[str, Any]
    seed: int
    time_limit: float | None
    status: str = "missing"
    makespan: float | None = None
    lower_bound: float | None = None
    trucks: list[list[int]] | None = None
    drones: list[list[int]] | None = None
    seconds: float | None = None
    seconds_to_best: float | None = None
    backend: str | None = None
    lkh: str | None = None
    machine: str | None = None
    error: str | None = None
    notes: list[str] | None = None  # None in a row of format 1
    licence: str | None = None  # Gurobi's, if it ran: evaluation, full or unknown
    certified: bool = False
    certificate: str | None = None

    @property
    def plan(self) -> Plan:
        return Plan(trucks=self.trucks or (), drones=self.drones or ())

    def __str__(self) -> str:
        return f"{self.subject.name}, {self.method}, seed {self.seed}"


_OUTCOME = (
    *("status", "makespan", "lower_bound", "trucks", "drones", "seconds"),
    *("seconds_to_best", "backend", "lkh", "machine", "error", "notes", "licence", "certificate"),
)


@dataclass
class Study:
    """Everything that a report is about. `remarks` say what was kept apart or left out."""

    sources: list[Source]
    runs: list[Run] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @cached_property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(run.method for run in self.runs))

    @cached_property
    def best_runs(self) -> dict[Subject, Run]:
        """The run with the best plan, for each instance that has a plan."""
        best: dict[Subject, Run] = {}
        solved = (run for run in self.runs if run.makespan is not None)
        for run in sorted(solved, key=lambda run: (run.makespan, run.status != "optimal", not run.certified)):
            best.setdefault(run.subject, run)
        return {run.subject: best[run.subject] for run in self.runs if run.subject in best}


def read_study(campaigns: Sequence["StoredCampaign"]) -> Study:
    """Pool the campaigns as far as they are alike."""
    study = Study([Source(*pair) for pair in zip(_short_names(campaigns), campaigns, strict=True)])
    subjects, methods = _subjects(study), _method_names(study)
    kept: dict[tuple[Subject, str, int], Run] = {}
    repeats = 0
    for source in study.sources:
        for run in _runs(source, subjects, methods):
            earlier = kept.setdefault((run.subject, run.method, run.seed), run)
            repeats += earlier is not run and "missing" not in (earlier.status, run.status)
            if _progress(run) > _progress(earlier):
                kept[run.subject, run.method, run.seed] = run
    if repeats:
        study.remarks.append(
            f"Runs repeated in another campaign: {repeats}. A seed is one sample, so only its first plan counts."
        )
    study.runs = list(kept.values())
    return study


def _progress(run: Run) -> int:
    return {"missing": 0, "failed": 1}.get(run.status, 2)


def _short_names(campaigns: Sequence["StoredCampaign"]) -> list[str]:
    names = [str(campaign.location).replace("\\", "/").rstrip("/").rpartition("/")[2] for campaign in campaigns]
    return [printable(name if names.count(name) == 1 else f"{name} {place}") for place, name in enumerate(names, 1)]


def _runs(
    source: Source, subjects: dict[tuple[Source, str], Subject], methods: dict[tuple[Source, str], str]
) -> Iterator[Run]:
    manifest = source.campaign.manifest
    rows = {(row["instance"], row["method"], row["seed"]): row for row in source.campaign.results().to_pylist()}
    limits = {
        (name, job["method"], seed): job["time_limit"]
        for job in manifest["jobs"]
        for name in job["instances"]
        for seed in job["seeds"]
    }
    for name, label, seed in dict.fromkeys([*source.campaign.planned(), *rows]):
        if (source, name) not in subjects or (source, label) not in methods:
            continue  # the campaign was extended after its manifest was read
        row = rows.get((name, label, seed), {})
        outcome = {key: row[key] for key in _OUTCOME if key in row}
        if row.get("status") == "failed":
            outcome["makespan"] = None
        if "gurobi" in (row.get("backend") or "") and not row.get("licence"):
            outcome["licence"] = "unknown"
        planned = manifest["methods"][label]
        ran = {} if row.get("status") == "failed" else row  # a method that only failed may have been changed since
        yield Run(
            subject=subjects[source, name],
            source=source,
            method=methods[source, label],
            label=label,
            algorithm=ran.get("algorithm") or planned["algorithm"],
            options=json.loads(ran["options"]) if ran.get("options") else planned["options"],
            seed=seed,
            time_limit=ran.get("time_limit") or limits.get((name, label, seed)),  # the plan's may have been extended
            certified=bool(row.get("certified") and row["certificate"] and row["status"] == "optimal"),
            **outcome,
        )


def _subjects(study: Study) -> dict[tuple[Source, str], Subject]:
    holders: dict[str, dict[str, list[Source]]] = defaultdict(lambda: defaultdict(list))
    for source in study.sources:
        for name, facts in source.campaign.manifest["instances"].items():
            holders[name][facts["checksum"]].append(source)
    subjects = {}
    for name, versions in holders.items():
        for sources in versions.values():
            first = max(sources, key=lambda source: bool(source.campaign.manifest["instances"][name]["published"]))
            facts = first.campaign.manifest["instances"][name]
            shown = name if len(versions) == 1 else f"{name} [{first.name}]"
            subject = Subject(shown, name, _suite(name, facts), first, **_known_values(name, facts))
            subjects.update({(source, name): subject for source in sources})
    if clashes := [name for name, versions in holders.items() if len(versions) > 1]:
        study.remarks.append(
            f"Names that stand for different instances in different campaigns: {len(clashes)}, such as {clashes[0]}. "
            "They are kept apart, with the campaign's name in brackets."
        )
    return subjects


def _known_values(name: str, facts: dict[str, Any]) -> dict[str, Any]:
    if not facts["published"]:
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
    if facts["published"] or suite not in benchmarks.SUITES:
        return suite
    return f"gen-{suite}" if name in listed() else f"{suite} (modified)"


def _method_names(study: Study) -> dict[tuple[Source, str], str]:
    names = {}
    for label in dict.fromkeys(label for source in study.sources for label in source.campaign.manifest["methods"]):
        variants: list[tuple[dict[str, Any], list[Source]]] = []
        for source in study.sources:
            if label in source.campaign.manifest["methods"]:
                _join_variant(variants, _settings(source.campaign.manifest, label), source)
        for settings, sources in variants:
            shown = label if len(variants) == 1 else f"{label} [{sources[0].name}]"
            names.update({(source, label): shown for source in sources})
            if differences := _differences(variants[0][0], settings):
                study.remarks.append(
                    f"{label} [{variants[0][1][0].name}] and {shown} are kept apart, as they differ in {differences}."
                )
    return names


def _join_variant(variants: list[tuple[dict[str, Any], list[Source]]], own: dict[str, Any], source: Source) -> None:
    for settings, sources in variants:
        if not _differences(settings, own):
            settings.update(own)
            sources.append(source)
            return
    variants.append((own, [source]))


def _settings(manifest: dict[str, Any], label: str) -> dict[str, Any]:
    """All that decides a method's results. A time limit holds per suite, as in the paper's protocol."""
    method = manifest["methods"][label]
    limits = defaultdict(set)
    for job in manifest["jobs"]:
        if job["method"] == label:
            for name in job["instances"]:
                limits[_suite(name, manifest["instances"][name])].add(job["time_limit"])
    return {
        "algorithm": method["algorithm"],
        "options": method["options"],
        "source file": (method.get("source_checksum") or "")[:12],
        "certify": bool(manifest["settings"].get("certify")) and Method(method["algorithm"]).has_tree,
        **{key: manifest["settings"].get(key) for key in _SETTINGS_THAT_MATTER},
        **{f"time limit on {suite}": ", ".join(f"{s:g} s" for s in sorted(own)) for suite, own in limits.items()},
    }


def _differences(one: dict[str, Any], other: dict[str, Any]) -> str:
    return "; ".join(f"{key} ({one[key]} and {other[key]})" for key in one if key in other and one[key] != other[key])
