"""Suite names to instances: the catalogue, the published archives, and generated stand-ins."""

from pdstsp.benchmarks.catalogue import (
    ALL_BENCHMARKS,
    SUITES,
    paper_columns,
    published_bound,
    reference,
    reference_slack,
)
from pdstsp.benchmarks.entries import Entry, smoke_entries

__all__ = [
    "ALL_BENCHMARKS",
    "SUITES",
    "Entry",
    "paper_columns",
    "published_bound",
    "reference",
    "reference_slack",
    "smoke_entries",
]
