"""The root's LP as bytes, with the numbers that its rows have in a certificate. Every worker starts from it.

The same bytes tell all workers of a makespan that the search by insertion has refuted.
"""

import io
from typing import Any

import numpy as np

from pdstsp.proof.lp.model import Columns
from pdstsp.proof.lp.relaxation import State
from pdstsp.proof.lp.rows import Row, joined, picked, starts_of

_UNNUMBERED = -1
"""In place of the number of a row that the certificate has not stated."""


def to_bytes(state: State, numbers: dict[Row, int]) -> bytes:
    arrays: dict[str, Any] = state.columns._asdict()
    arrays["keys"] = np.diff(state.columns.keys, prepend=np.int32(0))  # differences compress far better
    arrays["rows"] = joined(state.rows)
    arrays["numbers"] = np.array([numbers.get(row, _UNNUMBERED) for row in state.rows], int)
    if state.row_status is not None:
        arrays["row_status"] = state.row_status
    return _packed(arrays)


def with_refuted(data: bytes, makespan: float) -> bytes:
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return _packed({**arrays, "refuted": np.array(makespan)})


def refuted_in(data: bytes) -> float:
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return float(arrays.get("refuted", 0.0))


def from_bytes(data: bytes) -> tuple[State, dict[Row, int]]:
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        keys = np.cumsum(arrays["keys"], dtype=np.int32)
        columns = Columns(keys, arrays["lower"], arrays["upper"], arrays["status"])
        rows = picked(arrays["rows"], starts_of(arrays["rows"]))
        numbered = zip(rows, arrays["numbers"].tolist(), strict=True)
        numbers = {row: number for row, number in numbered if number != _UNNUMBERED}
        return State(columns, rows, arrays.get("row_status")), numbers


def _packed(arrays: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()
