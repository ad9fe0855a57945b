"""What `run` and `solve` say about `--start` and `--gap`."""

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING

from pdstsp.runs.starts import OUR_RECORDS, RECORDS, no_record

if TYPE_CHECKING:
    from pdstsp.methods.registry import Method

START = "Begin with a plan: from a file, a folder of plans or a campaign, or from our records if this is 'records'."
GAP = "End a run once it is this close to its own lower bound, as in 0.5%."
_NAMES_SHOWN = 3
"""So many instances without a record are named."""


def about_records(source: str | None, instances: Collection[str], with_a_plan: Collection[str]) -> Iterator[str]:
    """Which instances start from our records. `source` is the start as rows record it."""
    if source == RECORDS:
        yield f"The starting plans are from the file or folder named {RECORDS}, and not from our records."
    if source != OUR_RECORDS:
        return
    cold = [name for name in instances if name not in with_a_plan]
    if len(instances) == 1 and cold:
        yield no_record(cold[0])
    elif len(instances) > 1:
        line = f"Instances that start from the plans of our records: {len(with_a_plan):,} of {len(instances):,}."
        if cold:
            names = ", ".join(cold[:_NAMES_SHOWN]) + ", ..." * (len(cold) > _NAMES_SHOWN)
            line += f" Without a record, and so without a plan: {len(cold):,} ({names})."
        yield line


def unheeded(methods: Mapping[str, "Method"], warm: bool, gap_limit: float | None) -> Iterator[str]:
    if warm and (deaf := [label for label, method in methods.items() if not method.uses_start]):
        advice = " A program gets it through {start}." * any(methods[label].is_own for label in deaf)
        yield f"--start cannot guide {', '.join(deaf)}: a run reports the better of the start and its own plan.{advice}"
    if gap_limit and (boundless := [label for label, method in methods.items() if not method.traits.may_bound]):
        yield f"--gap cannot end a run without a lower bound, and there is none from {', '.join(boundless)}."
