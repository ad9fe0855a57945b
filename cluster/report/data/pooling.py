"""Which runs under one label are one method: those that had the same settings, start and gap limit."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cluster.planning.campaign import RunKey
from cluster.verify.rows import Row
from pdstsp.methods.registry import Method
from pdstsp.runs.standing import Status
from pdstsp.runs.starts import OUR_RECORDS

_SETTINGS_THAT_MATTER = ("backend", "share")
"""The settings of a campaign that can change the results of any method."""
_MOST_DIFFERENCES = 6
"""A remark names so many differences between two methods, and counts the rest."""
_CHECKSUM_DIGITS = 12
"""So many digits of its checksum stand for a user's source file."""


class Setting(NamedTuple):
    """Something that can change a method's results. It may hold on one suite or one instance only."""

    name: str
    suite: str | None = None
    instance: str | None = None

    def __str__(self) -> str:
        place = self.suite or self.instance
        return self.name if place is None else f"{self.name} on {place}"


Settings = dict[Setting, Any]


class Regime(NamedTuple):
    """How a run began, and when it was to end. The default is a cold run, to its time limit or its proof."""

    warm: bool = False
    gap_limit: float | None = None
    from_records: bool = False

    @property
    def words(self) -> list[str]:
        stop = [f"gap {100 * self.gap_limit:.12g}%"] if self.gap_limit else []
        start = f"from {OUR_RECORDS}" if self.from_records else "warm start"
        return [start, *stop] if self.warm else stop


def regimes(planned: Sequence[RunKey], rows: Mapping[RunKey, Row], manifest: dict[str, Any]) -> dict[RunKey, Regime]:
    """A missing or failed run may not say. It then counts with the other seeds of its instance, or else with the
    first runs of its label, so that losing it flatters nobody. Of a campaign from our records, the manifest says which
    instances had one."""
    stated = {}
    for key, row in rows.items():
        is_warm = row["start"] is not None or row["start_makespan"] is not None
        regime = Regime(is_warm, row["gap_limit"] or None, row["start"] == OUR_RECORDS)
        if row["status"] != Status.FAILED or regime != Regime():
            stated[key] = regime
    on_instance: dict[tuple[str, str], Regime] = {}
    of_label: dict[str, Regime] = {}
    for key in planned:
        if manifest["settings"].get("start") == OUR_RECORDS:
            had_one = "start" in manifest["instances"].get(key.instance, {})
            on_instance[key.instance, key.method] = Regime(had_one, manifest["settings"].get("gap_limit"), had_one)
        if key in stated:
            on_instance.setdefault((key.instance, key.method), stated[key])
            of_label.setdefault(key.method, stated[key])
    return {
        key: stated.get(key) or on_instance.get((key.instance, key.method)) or of_label.get(key.method, Regime())
        for key in planned
    }


def time_limits(manifest: dict[str, Any]) -> dict[RunKey, float]:
    """The limit of each planned run, as the campaign's latest plan has it."""
    return {
        RunKey(name, job["method"], seed): job["time_limit"]
        for job in manifest["jobs"]
        for name in job["instances"]
        for seed in job["seeds"]
    }


def settings_of(manifest: dict[str, Any], label: str, suites: Mapping[str, str]) -> Settings:
    """All that the manifest says about a method's results. A time limit holds per suite, as in the paper's protocol."""
    method = manifest["methods"][label]
    limits = defaultdict(set)
    for job in manifest["jobs"]:
        if job["method"] == label:
            for name in job["instances"]:
                limits[suites[name]].add(job["time_limit"])
    certifies = bool(manifest["settings"].get("certify")) and Method(method["algorithm"]).traits.has_tree
    settings = {
        Setting("algorithm"): method["algorithm"],
        Setting("options"): method["options"],
        Setting("source file"): (method.get("source_checksum") or "")[:_CHECKSUM_DIGITS],
        Setting("certify"): certifies,
    }
    for name in _SETTINGS_THAT_MATTER:
        settings[Setting(name)] = manifest["settings"].get(name)
    for suite, own in limits.items():
        settings[Setting("time limit", suite=suite)] = ", ".join(f"{seconds:g} s" for seconds in sorted(own))
    return settings


def start_settings(rows: Sequence[Row]) -> Settings:
    """Where these runs started. The starting values tell apart two files of plans that had one name."""
    starts: dict[Setting, set[str]] = defaultdict(set)
    for row in rows:
        if row["start"] is not None:
            starts[Setting("start")].add(row["start"])
        if row["start_makespan"] is not None:
            starts[Setting("starting makespan", instance=row["instance"])].add(f"{row['start_makespan']:.10g}")
    return {key: ", ".join(sorted(values)) for key, values in starts.items()}


def shared_by_variants(settings: Settings, suite: str) -> dict[str, Any]:
    """The settings that the variants of a method must share on this suite, by name.

    Starting values are not among them, because a failed run may not state its own."""
    return {
        str(setting): own
        for setting, own in settings.items()
        if setting != Setting("options") and setting.instance is None and setting.suite in (None, suite)
    }


def differences(one: Settings, other: Settings) -> str:
    found = [f"{key} ({one[key]} and {other[key]})" for key in one if key in other and one[key] != other[key]]
    rest = len(found) - _MOST_DIFFERENCES
    return "; ".join(found[:_MOST_DIFFERENCES]) + (f"; and {rest} more" if rest > 0 else "")
