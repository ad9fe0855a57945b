"""Fold the improvements of campaigns into datasets/records.csv, and bring docs/records.md into step with it.

Run it with the project's Python. It needs the published instances. docs/records.md says what it takes and refuses.
"""

import argparse
import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from cluster.report.data.scores import grouped
from cluster.report.data.study import Run, read_study
from cluster.report.render.export import write_text
from cluster.report.render.records_page import with_tables
from cluster.report.tables.conditions import distinct
from cluster.store import StoredCampaign, StoreError, open_campaign
from cluster.store.schema import VALUE
from cluster.verify.certificates import Certificates
from cluster.verify.rows import value_fault
from pdstsp import benchmarks
from pdstsp.benchmarks.catalogue import listed
from pdstsp.benchmarks.entries import named_entry
from pdstsp.benchmarks.records import SUITES, Record, read_records, records_file, records_text
from pdstsp.errors import InputError, PlanError
from pdstsp.formats.drafts.overrides import Overrides
from pdstsp.instance import Instance
from pdstsp.methods.registry import Method
from pdstsp.printing import escaped
from pdstsp.solution import Plan, assess, proves, refutes

PAGE = Path(__file__).resolve().parents[1] / "docs" / "records.md"


class Value(NamedTuple):
    """A makespan or a bound, whose it is, and how far rounding may have moved it."""

    value: float
    whose: str
    slack: float = 0.0


class Folding:
    """The records as the campaigns improve them. If there are `faults`, they must not be written."""

    def __init__(self, records: dict[str, Record]) -> None:
        self.records = dict(records)
        self.faults: list[str] = []
        self.left_out: Counter[str] = Counter()
        self._plans = {name: [Value(own.value, "the record")] for name, own in records.items()}
        self._bounds = {name: [Value(own.lower_bound, "the record")] for name, own in records.items()}

    def add(self, campaign: StoredCampaign) -> None:
        solved = [run for run in read_study([campaign]).runs if run.value is not None]
        for row, bound, fault in Certificates(campaign).check(self._take_runs(campaign, solved), _say_progress):
            if fault:
                self.faults.append(f"{campaign.location}: {row['run']}: {fault}")
            else:
                self._take_bound(row["run"], bound, certified=True)
        self.faults += [f"{campaign.location}: {path} is damaged; resume the campaign" for path in campaign.damaged]

    def contradictions(self) -> Iterator[str]:
        """Every bound against every plan: those of the campaigns, of the records and of the literature."""
        for name in self._plans:
            slack = benchmarks.reference_slack(name)
            plans = list(self._plans[name])
            bounds = list(self._bounds.get(name, ()))
            for values, published in ((plans, benchmarks.reference(name)), (bounds, benchmarks.published_bound(name))):
                if published is not None:
                    values.append(Value(published, "the literature", slack))
            for bound in bounds:
                for plan in plans:
                    if refutes(plan.value + max(bound.slack, plan.slack), bound.value):
                        yield (
                            f"{name}: the bound {bound.value:.10g} of {bound.whose} "
                            f"exceeds the makespan {plan.value:.10g} of {plan.whose}"
                        )
                        break

    def _take_runs(self, campaign: StoredCampaign, solved: list[Run]) -> Iterator[tuple[Instance, dict]]:
        """One instance at a time. Yields the certificates that would improve a record, to be checked."""
        stored = campaign.checksums()
        for name, runs in grouped(solved, lambda run: run.subject.stored_name).items():
            if name not in listed() or not listed()[name].published or listed()[name].suite not in SUITES:
                self.left_out[f"Runs left out, as they are not on {', '.join(SUITES)}"] += len(runs)
                continue
            instance = named_entry(name, Overrides()).load()
            if {stored.get(name), campaign.manifest["instances"][name]["checksum"]} != {instance.checksum}:
                self.left_out["Runs left out, as their instance does not have the published checksum"] += len(runs)
            elif name in self.records and self.records[name].checksum != instance.checksum:
                self.faults.append(f"{name}: the record does not have the published instance's checksum")
            else:
                sound = [run for run in runs if self._take_plan(instance, run)]
                proofs = [run for run in sound if name in self.records and self._may_prove(run)]
                for run in proofs:
                    self._take_bound(run, run.lower_bound)
                best = max((run for run in proofs if run.certificate), key=lambda run: run.lower_bound, default=None)
                if best and not (own := self.records[name]).certified and best.lower_bound > own.certified_bound:
                    yield instance, {"run": best, VALUE: best.value, **vars(best)}

    def _take_plan(self, instance: Instance, run: Run) -> bool:
        """Whether the run is sound and may be published. Even one that may not can show a bound to be false."""
        name = instance.name
        try:
            value = assess(instance, run.plan).value
            if fault := value_fault(run.value, value):
                raise PlanError(fault)
        except PlanError as error:
            self.faults.append(f"{run.source.campaign.location}: {run}: {error}")
            return False
        self._plans.setdefault(name, []).append(Value(value, _whose(run)))
        if set(distinct([run], "licence")) - {"full"}:
            self.left_out["Runs left out, as Gurobi ran under its evaluation licence or an unknown one"] += 1
            return False
        if run.start is not None and proves(value, run.start_value or 0.0):  # the start may be someone else's
            self.left_out["Plans left out, as they are no better than the plan that their run started from"] += 1
            return True
        own = self.records.get(name) or Record(math.inf, 0.0, 0.0, instance.checksum, Plan())
        if value < own.value:
            self.records[name] = _capped(own._replace(value=value, plan=run.plan))
        return True

    def _may_prove(self, run: Run) -> bool:
        if run.lower_bound and not Method(run.algorithm).traits.has_tree:
            self.left_out["Bounds left out, as they are not from exact or hybrid"] += 1
            return False
        return bool(run.lower_bound)

    def _take_bound(self, run: Run, bound: float, certified: bool = False) -> None:
        name = run.subject.stored_name
        if not math.isfinite(bound):
            self.faults.append(f"{run.source.campaign.location}: {run}: the bound is {bound}")
            return
        self._bounds.setdefault(name, []).append(Value(bound, _whose(run)))
        own = self.records[name]
        own = own._replace(certified_bound=max(own.certified_bound, bound)) if certified else own
        self.records[name] = _capped(own._replace(lower_bound=max(own.lower_bound, bound)))


def _say_progress(line: str) -> None:
    print(escaped(line), file=sys.stderr)


def _capped(own: Record) -> Record:
    """A sound bound may lie a rounding error above the plan. One that lies further above is a contradiction."""
    return own._replace(
        lower_bound=min(own.lower_bound, own.value), certified_bound=min(own.certified_bound, own.value)
    )


def _whose(run: Run) -> str:
    return f"{run.method}, seed {run.seed}, in {run.source.campaign.location}"


def improvements(before: dict[str, Record], after: dict[str, Record]) -> Iterator[str]:
    words = {"value": "makespan", "lower_bound": "bound", "certified_bound": "certified bound"}
    for name, new in sorted(after.items()):
        if (old := before.get(name)) == new:
            continue
        changes = [
            f"{word} {f'{getattr(old, key):.10g} -> ' if old else ''}{getattr(new, key):.10g}"
            for key, word in words.items()
            if getattr(new, key) != (getattr(old, key) if old else 0)
        ]
        standing = "certified optimal" if new.certified else "optimal" if new.proven else "open"
        yield f"{name}: {'' if old else 'new, '}{', '.join(changes)} ({standing})"


def fold(campaigns: Sequence[str], file: Path, page: Path) -> int:
    """The exit code."""
    before = read_records(file)
    folding = Folding(before)
    for campaign in [open_campaign(out) for out in campaigns]:
        folding.add(campaign)
    if faults := [*folding.faults, *folding.contradictions()]:
        print(
            *map(escaped, faults),
            f"REFUSED, and nothing was changed. Faults: {len(faults)}",
            sep="\n",
            file=sys.stderr,
        )
        return 1
    text = with_tables(page, folding.records)
    write_text(file, records_text(folding.records))
    write_text(page, text)
    improved = list(improvements(before, folding.records))
    counts = (f"{reason}: {count}" for reason, count in folding.left_out.items())
    print(*improved, *counts, f"Records improved: {len(improved)} of {len(folding.records)}", sep="\n")
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaigns", nargs="*", metavar="CAMPAIGN", help="With none, only the page is rewritten.")
    try:
        sys.exit(fold(parser.parse_args().campaigns, records_file(), PAGE))
    except (InputError, StoreError) as error:
        parser.exit(2, escaped(str(error)) + "\n")
