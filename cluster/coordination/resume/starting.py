"""`--start`: each instance's plan, from a file, a folder, an earlier campaign or our records, or from the manifest."""

import os
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from cluster.planning.campaign import Campaign
from pdstsp.errors import InputError, PlanError
from pdstsp.formats.plans.plan_files import bare_name
from pdstsp.formats.plans.plan_sets import Found, read_plans
from pdstsp.instance import Instance
from pdstsp.printing import printable
from pdstsp.runs.standing import Incumbent
from pdstsp.runs.starts import OUR_RECORDS, RECORDS
from pdstsp.solution import Plan
from pdstsp.solving import record_start


def give_starts(campaign: Campaign, given: str, manifest: dict[str, Any] | None, names_records: bool = False) -> None:
    """`manifest` is that of the campaign's folder. Its plans serve if they came from a source that has since gone.
    With `names_records`, the user has written "records", and `given` is the path that this might also be."""
    stored_start = manifest["settings"].get("start") if manifest else None
    if names_records and _means_our_records(given, stored_start):
        _give_records(campaign, manifest["instances"] if manifest and stored_start == OUR_RECORDS else {})
        return
    campaign.start = source_text(given)
    if manifest and stored_start == campaign.start and _has_gone(given):
        take_stored_starts(campaign, manifest)
    else:
        plans = Plans(given)
        campaign.starts = {
            name: plans.best(campaign.instance(name), alone=len(campaign.entries) == 1) for name in campaign.entries
        }


def start_of_one(instance: Instance, given: str) -> tuple[Incumbent | None, str]:
    """For `solve`: the plan and its source. Only our records may lack a plan."""
    if given == RECORDS and _means_our_records(given, None):
        return record_start(instance), OUR_RECORDS
    return Plans(given).best(instance), source_text(given)


def _means_our_records(path: str, stored_start: str | None) -> bool:
    """A campaign keeps the meaning that the word had at its start. Otherwise a file or folder of that name wins."""
    if stored_start in (OUR_RECORDS, source_text(path)):
        return stored_start == OUR_RECORDS
    return not os.path.lexists(path)


def _give_records(campaign: Campaign, stored: dict[str, Any]) -> None:
    """Records improve, often by this very campaign. So a stored instance keeps its start, or its lack of one."""
    campaign.start = OUR_RECORDS
    for name in campaign.entries:
        if name in stored and stored[name]["checksum"] == campaign.checksum(name):
            _take_stored_start(campaign, name, stored[name])
        elif start := record_start(campaign.instance(name)):
            campaign.starts[name] = start


def take_stored_starts(campaign: Campaign, manifest: dict[str, Any]) -> None:
    campaign.start = manifest["settings"].get("start")
    for name in campaign.entries if campaign.start else ():
        _take_stored_start(campaign, name, manifest["instances"].get(name, {}))


def _take_stored_start(campaign: Campaign, name: str, facts: dict[str, Any]) -> None:
    if campaign.start == OUR_RECORDS and facts and "start" not in facts:  # we had no record for it
        return
    instance = campaign.instance(name)
    try:
        campaign.starts[name] = _recorded(instance, facts["start"])
    except (KeyError, TypeError, AttributeError, ValueError):
        advice = f"name the instances, and give --start {campaign.start} once that holds one"
        if campaign.start == OUR_RECORDS:
            advice = f"give --start {RECORDS} with another --out"
        raise InputError(f"the campaign has kept no starting plan that fits {name}; {advice}") from None


def source_text(given: str) -> str:
    """As rows record it. An address loses its credentials and settings."""
    return printable(re.sub(r"(?<=://)[^/]*@|/*\?.*|/+$", "", given) if "://" in given else os.path.normpath(given))


def start_record(plan: Plan) -> dict[str, list[str]]:
    """A starting plan as the manifest keeps it. A route is text, which takes one line there."""
    routes = {"trucks": plan.trucks, "drones": plan.drones}
    return {vehicles: [" ".join(map(str, route)) for route in own] for vehicles, own in routes.items()}


def _recorded(instance: Instance, record: dict[str, list[str]]) -> Incumbent:
    trucks = [list(map(int, route.split())) for route in record["trucks"]]
    drones = [list(map(int, route.split())) for route in record["drones"]]
    return Incumbent.of(instance, Plan(trucks=trucks, drones=drones))


def _has_gone(given: str) -> bool:
    if "://" not in given:
        return not os.path.exists(os.path.expanduser(given))
    from cluster.store.folder import open_folder
    from cluster.store.manifest import read_manifest

    return read_manifest(open_folder(given)) is None


class Plans:
    """All that a source holds. Only plans are taken from it: no value, bound or status."""

    def __init__(self, given: str) -> None:
        if not given.strip():
            raise InputError("--start is empty")
        self._text = source_text(given)
        path = Path(os.path.expanduser(given))
        self._names_by_checksum: dict[str, list[str]] = defaultdict(list)
        is_campaign = "://" in given or os.path.isfile(path / "manifest.json")
        try:
            found = self._of_campaign(given) if is_campaign else read_plans(path)
        except InputError as error:
            raise InputError(f"--start: {error}") from None
        self._only = found[0] if len(found) == 1 and not is_campaign and not path.is_dir() else None
        self._exact: dict[str | None, list[Found]] = defaultdict(list)
        self._loose: dict[str, list[Found]] = defaultdict(list)
        for one in found:
            self._exact[one.instance].append(one)
            self._loose[bare_name(one.instance or "")].append(one)

    def best(self, instance: Instance, alone: bool = True) -> Incumbent:
        """A file's only plan is taken whatever instance it names, if there is no other that it could be meant for."""
        name = instance.name
        found = [one for same in self._names_by_checksum.get(instance.checksum, ()) for one in self._exact[same]]
        for known in (name, name.removesuffix("+modified")):
            found = found or self._exact[known] or self._loose[bare_name(printable(known))]
        if not found and self._only and (alone or self._only.instance is None):
            found = [self._only]
        if not found:
            raise InputError(f"--start: {self._text} has no plan for {name}")
        return min((_evaluated(instance, one) for one in found), key=lambda start: start.value)

    def _of_campaign(self, given: str) -> list[Found]:
        """The best row of each instance. Among equals the first by name and seed, in whatever order they are stored."""
        from cluster.store import open_campaign
        from cluster.store.schema import VALUE

        stored = open_campaign(given)
        for name, facts in sorted(stored.manifest["instances"].items()):
            self._names_by_checksum[facts.get("checksum")].append(name)
        rows = stored.results().select(["instance", VALUE, "method", "seed", "trucks", "drones"]).drop_null()
        rows = rows.sort_by([(column, "descending") for column in (VALUE, "method", "seed")])
        best = {name: place for place, name in enumerate(rows["instance"].to_pylist())}
        return [
            Found(name, Plan(trucks=rows["trucks"][place].as_py(), drones=rows["drones"][place].as_py()), self._text)
            for name, place in best.items()
        ]


def _evaluated(instance: Instance, found: Found) -> Incumbent:
    try:
        return Incumbent.of(instance, found.plan)
    except PlanError as error:
        raise InputError(f"--start: {found.place}: the plan is not feasible for {instance.name}: {error}") from None
