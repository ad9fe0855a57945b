"""What a manifest records of a campaign's settings and software, and whether a command may add to a stored one."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from cluster.coordination.resume.starting import start_record
from cluster.planning.campaign import Campaign
from cluster.workers import environment
from pdstsp.errors import InputError
from pdstsp.methods.own.function import CODE
from pdstsp.methods.own.python_file import MAIN
from pdstsp.runs.gaps import gap_text

Manifest = dict[str, Any]
_SHOWN = 6
"""A refusal lists so many differences, and counts the rest."""
_MAY_CHANGE = "certify", "memory_limit"


def describe(campaign: Campaign) -> Manifest:
    return {
        "settings": {key: getattr(campaign, key) for key in ("backend", "share", "start", "gap_limit", *_MAY_CHANGE)},
        "methods": {
            label: {
                "algorithm": method.name,
                "options": dict(method.options),
                "source_checksum": method.source_checksum,
                **(method.source.record() if method.source else {}),
            }
            for label, method in campaign.methods.items()
        },
        "instances": {
            name: {
                "trucks": campaign.instance(name).trucks,
                "checksum": campaign.checksum(name),
                "suite": entry.suite,
                "customers": entry.customers,
                "published": entry.published,
                **({"start": start_record(campaign.starts[name].plan)} if name in campaign.starts else {}),
            }
            for name, entry in campaign.entries.items()
        },
        "jobs": [
            {"method": job.method, "instances": [*job.instances], "seeds": [*job.seeds], "time_limit": job.time_limit}
            for job in campaign.jobs
        ],
        "preset": campaign.preset,
        "versions": environment.versions(),
        "commit": environment.commit(),
        "hosts": {},
    }


def extend(
    stored: Manifest, new: Manifest, worked: Collection[tuple[str, str]], location: str, longer: bool = False
) -> Manifest:
    """The manifest of both. `worked` holds each (instance, method) with a result or a saved incumbent: only what
    those depend on is fixed, so a method that has only failed can be mended. Time limits may grow if `longer`.
    Raises InputError with the differences."""
    stored, new = _with_one_start(stored, new)
    differences = list(dict.fromkeys(_differences(stored, new, worked, longer)))
    if differences:
        more = f"; and {len(differences) - _SHOWN} more" if len(differences) > _SHOWN else ""
        grown = not longer and set(differences) - set(_differences(stored, new, worked, True))
        hint = "Add --extend to give the unproven runs the extra time, or use" if grown else "Use"
        raise InputError(
            f"{location} holds results made with other settings: {'; '.join(differences[:_SHOWN])}{more}. "
            f"{hint} the stored settings, or another --out"
        )
    merged = stored | {key: stored[key] | new[key] for key in ("settings", "methods", "instances")}
    merged |= {"jobs": _merged_jobs(stored["jobs"], new["jobs"]), "preset": new["preset"] or stored.get("preset")}
    merged["settings"]["certify"] |= bool(stored["settings"].get("certify"))  # or its trees would lose their records
    if extensions := _extensions(stored, new, worked):
        merged["extensions"] = [*stored.get("extensions", []), *extensions]
    merged["hosts"] = stored.get("hosts") or {}
    software, before = ({key: manifest.get(key) for key in ("versions", "commit")} for manifest in (new, stored))
    if worked and software != before:
        merged["earlier_software"] = [*stored.get("earlier_software", []), before]
    return merged | software


def changed(stored: Manifest, merged: Manifest, pairs: Collection[tuple[str, str]]) -> set[tuple[str, str]]:
    """Those of these (instance, method) that now stand for other runs, whatever their time limit."""
    if any(_changed("", _settings_shown(stored), _settings_shown(merged))):
        return set(pairs)
    same_methods = {
        label
        for label, old in stored["methods"].items()
        if not any(_method_differences(label, old, merged["methods"][label]))
    }
    same_instances = {
        name
        for name, old in stored["instances"].items()
        if all(old.get(key) == merged["instances"][name].get(key) for key in ("checksum", "start"))
    }
    return {(name, label) for name, label in pairs if name not in same_instances or label not in same_methods}


def _with_one_start(stored: Manifest, new: Manifest) -> tuple[Manifest, Manifest]:
    """The stored plans keep the name of their source, wherever they are read from now. Other plans from another
    source leave none of the stored ones, which matters if the command is accepted because there are no results."""
    was = stored["settings"].get("start")
    now = new["settings"].get("start")
    if was == now:
        return stored, new
    kept = stored["instances"]
    plans = [(kept.get(name, {}).get("start"), own.get("start")) for name, own in new["instances"].items()]
    if was and now and all(before and before == after for before, after in plans):
        return stored, new | {"settings": new["settings"] | {"start": was}}
    cold = {name: {key: value for key, value in own.items() if key != "start"} for name, own in kept.items()}
    return stored | {"instances": cold}, new


def _settings_shown(manifest: Manifest) -> Manifest:
    """A manifest that names no start or gap limit had none."""
    fixed = {key: value for key, value in manifest["settings"].items() if key not in _MAY_CHANGE}
    return fixed | {"start": fixed.get("start") or "none", "gap_limit": gap_text(fixed.get("gap_limit"))}


def _extensions(stored: Manifest, new: Manifest, worked: Collection[tuple[str, str]]) -> list[Manifest]:
    old = limits(stored["jobs"])
    alike = defaultdict(list)
    for (name, label), limit in limits(new["jobs"]).items():
        if (name, label) in worked and old.get((name, label), limit) < limit:
            alike[label, old[name, label], limit].append(name)
    return [{"method": label, "instances": names, "from": was, "to": now} for (label, was, now), names in alike.items()]


def _differences(stored: Manifest, new: Manifest, worked: Collection[tuple[str, str]], longer: bool) -> Iterator[str]:
    names = {name for name, _ in worked}
    labels = {label for _, label in worked}
    if worked:
        yield from _changed("", _settings_shown(stored), _settings_shown(new))
    for label in sorted(labels & new["methods"].keys() & stored["methods"].keys()):
        yield from _method_differences(label, stored["methods"][label], new["methods"][label])
    for name in sorted(names & new["instances"].keys() & stored["instances"].keys()):
        if stored["instances"][name]["checksum"] != new["instances"][name]["checksum"]:
            yield f"instance {name} now has other travel times or vehicles"
        elif (start := stored["instances"][name].get("start")) and start != new["instances"][name].get("start"):
            yield f"the starting plan of {name} has changed (--out alone resumes from the stored one)"
    yield from _limit_differences(stored, new, worked, longer)


def _method_differences(label: str, old: Manifest, new: Manifest) -> Iterator[str]:
    # A user's file is known by its contents, wherever it lies now.
    was, now = (m["algorithm"].rpartition(":")[2] if m["source_checksum"] else m["algorithm"] for m in (old, new))
    if was != now:
        yield f"{label} was the method {old['algorithm']}, now {new['algorithm']}"
    elif changes := list(_code_differences(label, old, new)):
        yield from changes
    else:
        yield from _changed(f"{label}.", old["options"], new["options"])


def _code_differences(label: str, old: Manifest, new: Manifest) -> Iterator[str]:
    before = old.get("files")
    now = new.get("files", {})
    # A manifest without `files` has the checksum of the Python file alone, and knows nothing of its helpers.
    if old["source_checksum"] in (new["source_checksum"], *([now[MAIN]] if before is None and MAIN in now else [])):
        return
    names = [name for name in before | now if before.get(name) != now.get(name)] if before is not None else [MAIN]
    if CODE in names:
        yield f"the code of {label}, or a function or value that it uses, has changed"
        return
    for name in names:
        yield f"the file of {label} has changed" if name == MAIN else f"{name}, a file of {label}, has changed"
    if not names:
        yield f"the format of {label} has changed"


def _limit_differences(
    stored: Manifest, new: Manifest, worked: Collection[tuple[str, str]], longer: bool
) -> Iterator[str]:
    """A method keeps its limit on an instance. On new instances the command must repeat one of the method's limits;
    a preset has its own for each suite. With `longer`, a limit may grow on instances that have results, and new ones
    may share it."""
    grown = set()
    old = {pair: limit for pair, limit in limits(stored["jobs"]).items() if pair in worked}
    groups: dict[tuple[str, str | None], tuple[set[float], set[float]]] = defaultdict(lambda: (set(), set()))
    for side, manifest, stated in ((0, stored, old), (1, new, limits(new["jobs"]))):
        for (name, label), limit in stated.items():
            groups[label, manifest["instances"][name]["suite"] if new["preset"] else None][side].add(limit)
            if longer and old.get((name, label), limit) < limit:
                grown.add((label, limit))
            elif old.get((name, label), limit) != limit:
                yield f"the time limit of {label} was {old[name, label]:g} s, now {limit:g} s"
    for (label, _), (before, now) in groups.items():
        if before and now and before.isdisjoint(now) and not any((label, limit) in grown for limit in now):
            yield f"the time limit of {label} was {max(before):g} s, now {max(now):g} s"


def _changed(prefix: str, old: Manifest, new: Manifest) -> Iterator[str]:
    """A key that only one side has comes from another release, and is no difference."""
    return (f"{prefix}{key} was {old[key]}, now {new[key]}" for key in new if key in old and old[key] != new[key])


def limits(jobs: list[Manifest]) -> dict[tuple[str, str], float]:
    return {(name, job["method"]): job["time_limit"] for job in jobs for name in job["instances"]}


def _merged_jobs(stored: list[Manifest], new: list[Manifest]) -> list[Manifest]:
    """The same runs as both lists have, in as few jobs as possible, so that resuming does not make the list grow."""
    seeds: dict[tuple[str, str], set[int]] = defaultdict(set)
    for job in stored + new:
        for name in job["instances"]:
            seeds[name, job["method"]].update(job["seeds"])
    alike = defaultdict(list)
    for (name, label), limit in limits(stored + new).items():
        alike[label, tuple(sorted(seeds[name, label])), limit].append(name)
    return [
        {"method": label, "instances": names, "seeds": list(numbers), "time_limit": limit}
        for (label, numbers, limit), names in alike.items()
    ]
