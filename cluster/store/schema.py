"""The columns of a campaign's Parquet datasets."""

import pyarrow as pa

FORMAT_VERSION = 3
VALUE = "makespan"
"""The column that holds the number which a run minimises, and to which `lower_bound` refers."""
IMPLIED_FROM = {"trucks": "truck", "certificate_note": "notes"}
"""The added columns that follow from an older one, in a part that lacks them."""
_ROUTES = pa.list_(pa.list_(pa.int32()))


def _added(name: str, kind: pa.DataType, since: int = 2) -> pa.Field:
    """A column that format 1 did not have. A part that lacks it is sound, and reads as `implied` says."""
    return pa.field(name, kind, metadata={"since_format": str(since)})


def may_be_missing(column: pa.Field) -> bool:
    return b"since_format" in (column.metadata or {})


def implied(column: pa.Field, part: pa.Table) -> pa.Array:
    """An added column of a part that lacks it: nulls, except that format 1 knew one truck only, and that format 2 had
    the note on a missing certificate among the others."""
    if column.name == "certificate_note" and "notes" in part.column_names:
        return pa.array(map(_note_on_certificate, part["notes"].to_pylist()), pa.string())
    if column.name == "trucks" and column.type == _ROUTES:
        return pa.array([None if tour is None else [tour] for tour in part["truck"].to_pylist()], _ROUTES)
    return pa.repeat(pa.scalar(1 if column.name in ("trucks", "truck_count") else None, column.type), part.num_rows)


def _note_on_certificate(notes: list[str] | None) -> str | None:
    return next((note for note in notes or () if note.startswith("No certificate was kept. ")), None)


_OUTLOOK = (
    _added("open_nodes", pa.int64(), since=3),  # null unless the run has a tree and is not proven
    _added("least_seconds_left", pa.float64(), since=3),  # estimated worker-seconds; null without an estimate
    _added("most_seconds_left", pa.float64(), since=3),  # null also if the end of the proof is not in sight
)
"""What is left of a proof, in a row and in a progress event."""

RESULTS = pa.schema(
    [
        ("instance", pa.string()),
        ("method", pa.string()),  # the label of a variant, else the method's name
        ("seed", pa.int64()),
        ("status", pa.string()),
        ("makespan", pa.float64()),
        ("lower_bound", pa.float64()),
        ("truck", pa.list_(pa.int32())),  # the first of `trucks`
        ("drones", _ROUTES),
        ("seconds", pa.float64()),  # worker-seconds
        ("seconds_to_best", pa.float64()),
        ("backend", pa.string()),
        ("error", pa.string()),
        ("suite", pa.string()),  # null for a user's own file
        ("customers", pa.int32()),
        ("algorithm", pa.string()),  # the method's name, whatever its label
        ("options", pa.string()),  # JSON
        ("time_limit", pa.float64()),
        ("lkh", pa.string()),
        ("machine", pa.string()),  # processor models, joined by "+"
        ("slices", pa.int32()),
        ("finished_at", pa.timestamp("ms", tz="UTC")),
        _added("notes", pa.list_(pa.string())),  # where the method fell back or was cut short
        _added("licence", pa.string()),  # "evaluation" or "full" if Gurobi ran
        _added("certified", pa.bool_()),  # the certificate has passed the checker, and proves the plan optimal
        _added("certificate", pa.string()),  # its path within the campaign's folder
        _added("trucks", _ROUTES),  # every tour
        _added("truck_count", pa.int32()),  # of the instance
        _added("log", pa.string()),  # the path of what the method printed, and of its traceback
        _added("start", pa.string()),  # where the starting plan came from; null for a cold run
        _added("start_makespan", pa.float64()),
        _added("gap_limit", pa.float64()),  # a fraction: the run was to end that close to its own bound
        _added("certified_bound", pa.float64(), since=3),  # what the checker has found the certificate to prove
        _added("certificate_note", pa.string(), since=3),  # the one of `notes` on why its bound has no certificate
        *_OUTLOOK,
    ]
)

EVENTS = pa.schema(
    [
        ("time", pa.timestamp("ms", tz="UTC")),
        ("kind", pa.string()),  # improvement, bound, slice (at its end), failure, progress, note, licence, ...
        ("instance", pa.string()),
        ("method", pa.string()),
        ("seed", pa.int64()),
        ("worker", pa.string()),
        ("seconds", pa.float64()),  # worker-seconds that the run had used by then
        ("value", pa.float64()),  # the makespan, the bound, a slice's seconds, or the run's number of workers
        ("truck", pa.list_(pa.int32())),  # an improvement's plan; may be null where a better one follows
        ("drones", _ROUTES),
        ("detail", pa.string()),
        _added("trucks", _ROUTES),
        *_OUTLOOK,
    ]
)

INSTANCES = pa.schema(
    [("name", pa.string()), ("checksum", pa.string()), ("json", pa.large_string()), _added("trucks", pa.int32())]
)

RUN_KEY = ("instance", "method", "seed")
Run = tuple[str, str, int]
"""The values of those three columns."""
