"""A folder of Murray and Chu (2015): truck and drone minutes over nodes 0..n+1, where n+1 is the depot again."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import dropwhile, takewhile

import numpy as np

from pdstsp.errors import InputError
from pdstsp.formats.drafts.draft import Draft
from pdstsp.formats.drafts.headings import role_of
from pdstsp.formats.drafts.preamble import read_preamble, setting_named
from pdstsp.formats.places.node_list import MURRAY_CHU_ENDURANCE, MURRAY_CHU_MPH
from pdstsp.formats.places.sheet import read_rows
from pdstsp.formats.text.matrices import csv_numbers, plain_matrix
from pdstsp.formats.text.quantities import time_unit
from pdstsp.formats.text.source import Source
from pdstsp.formats.text.table import Row, Table, is_number, read_table, words
from pdstsp.instance import Floats, check_size

FILES = ("tau.csv", "tauprime.csv", "Cprime.csv", "nodes.csv")
"""The truck's times, the drone's times, the customers that may be flown, and the coordinates."""
_SETTINGS = ("drones", "trucks", "endurance")
"""What the matrices leave open."""


def read_murray_chu(place: str, files: Mapping[str, Source], decimal: str | None = None) -> Draft:
    """`files` are those of FILES that exist. nodes.csv gives the coordinates, and can stand in for Cprime.csv."""
    for name in ("tau.csv", "tauprime.csv", *(() if "nodes.csv" in files else ("Cprime.csv",))):
        if name not in files:
            raise InputError(f"{place}: {name} is missing from this Murray-Chu folder")
    drives = _matrix(files["tau.csv"])
    flights = _matrix(files["tauprime.csv"])
    if len(flights) != len(drives):
        raise files["tauprime.csv"].error(f"it has {len(flights)} rows, but tau.csv has {len(drives)}")
    if drives[0, -1] != 0:
        raise files["tau.csv"].error("the last node must be the depot again, but the first row does not end in 0")
    customers = len(drives) - 2
    nodes = read_rows(read_table(files["nodes.csv"], decimal)) if "nodes.csv" in files else None
    if nodes and nodes.rows != customers + 1:
        raise files["nodes.csv"].error(f"it has {nodes.rows - 1} customers, but tau.csv has {customers}")
    heavy = _heavy(files["Cprime.csv"], customers) if "Cprime.csv" in files or not nodes else nodes.truck_only
    if nodes and heavy != nodes.truck_only and len(heavy or ()) == customers:
        raise files["Cprime.csv"].error("the file is empty, but nodes.csv has parcels that a drone can carry")
    truck_times = drives[:-1, :-1].copy()
    truck_times[:, 0] = drives[:-1, -1]
    draft = Draft(
        place=place,
        layout="a Murray-Chu folder",
        truck_times=truck_times,
        drone_times=flights[0, :-1] + flights[:-1, -1],
        points=nodes.points if nodes else None,
        truck_only=heavy,
        endurance=MURRAY_CHU_ENDURANCE,
        miles_and_minutes=True,
        warnings=tuple(warning for source in files.values() for warning in source.warnings),
    )
    for name in ("tau.csv", "tauprime.csv", "Cprime.csv"):
        if name in files:
            draft = _with_titles(draft, files[name], lists_customers=name == "Cprime.csv")
    return _with_nodes(draft, nodes, files["nodes.csv"], has_list="Cprime.csv" in files) if nodes else draft


def _with_titles(draft: Draft, source: Source, *, lists_customers: bool) -> Draft:
    """The lines above the numbers must not contradict what the layout fixes."""
    titles = takewhile(lambda item: _is_title(item[1]), source.lines())
    rows = [Row(line, [text[:200]]) for line, text in titles if re.search(r"\w", text)]
    preamble = read_preamble(Table(source, " ", []), rows, draft.rows + 1)
    if preamble.settings.keys() - set(_SETTINGS):
        raise source.error("speeds and metrics cannot apply: the folder's matrices give the times")
    for row in preamble.titles:
        if any(len(word) > 1 and time_unit(word) in ("s", "h") for word in words(row.cells[0])):
            raise source.error("this names another unit, but a Murray-Chu folder's times are in minutes", row.line)
        if lists_customers and role_of(row.cells[0]) == "truck_only":
            raise source.error("this heading is the opposite of what Cprime.csv lists: who may be flown", row.line)
    return preamble.applied(draft)


def _with_nodes(draft: Draft, nodes: Draft, source: Source, *, has_list: bool) -> Draft:
    """Obey, refuse or report all that nodes.csv says beside its coordinates."""
    if nodes.depot or nodes.default_depot:
        raise source.error("the depot must be the first row, as it is in tau.csv")
    warnings = [*draft.warnings, *nodes.warnings]
    if {nodes.truck_speed, nodes.drone_speed} - {None, MURRAY_CHU_MPH}:
        warnings.append(source.at("its speeds are not used: the folder's matrices give the times"))
    if has_list and nodes.truck_only not in (None, draft.truck_only):
        warnings.append(source.at("its flags are not used: they differ from Cprime.csv, which decides who may fly"))
    if not has_list and nodes.truck_only is None:
        warnings.append(source.at("it has no flags and Cprime.csv is missing, so no parcel counts as too heavy"))
    if nodes.endurance is not None and nodes.units and nodes.units.time != "min":
        raise source.error("the endurance must be in minutes, like the folder's times")
    return replace(
        draft,
        drones=draft.drones if nodes.drones is None else nodes.drones,
        trucks=draft.trucks if nodes.trucks is None else nodes.trucks,
        endurance=draft.endurance if nodes.endurance in (None, MURRAY_CHU_ENDURANCE) else nodes.endurance,
        unclear={} if has_list else nodes.unclear,
        doubts=draft.doubts | {key: text for key, text in nodes.doubts.items() if key in _SETTINGS},
        warnings=tuple(warnings),
    )


def _is_title(text: str) -> bool:
    cells = re.findall(r'[^\s,;|"]+', text[:1000])
    is_setting = len(cells) == 2 and setting_named(cells[0]) not in (None, "count")
    return not cells or is_setting or 2 * sum(map(is_number, cells[:6])) < len(cells[:6])


def _number_lines(source: Source) -> Iterator[tuple[int, Floats]]:
    """Each line's numbers, after any title."""
    for line, text in dropwhile(lambda item: _is_title(item[1]), source.lines()):
        if len(text) > 2**20:
            raise source.error("this row is too long for the limit on customers", line)
        if len(numbers := csv_numbers(source, line, text)):
            yield line, numbers


def _matrix(source: Source) -> Floats:
    plain = plain_matrix(source)
    if plain is not None and len(plain) == plain.shape[1] > 2:
        return plain
    rows: list[Floats] = []
    for line, numbers in _number_lines(source):
        with source.blamed(line):
            if not rows:
                check_size(len(numbers) - 2)
            elif len(numbers) != len(rows[0]):
                raise InputError(f"the matrix is ragged: this row has {len(numbers)} values, the first {len(rows[0])}")
            elif len(rows) == len(numbers):
                raise InputError(f"the matrix must be square, but has more than {len(rows)} rows")
        rows.append(numbers)
    if not rows or len(rows) != len(rows[0]):
        raise source.error(f"expected a square matrix, found {len(rows)} rows of {len(rows[0]) if rows else 0} values")
    return np.array(rows)


def _heavy(source: Source, customers: int) -> frozenset[int]:
    """The customers that Cprime.csv does not list."""
    everyone = frozenset(range(1, customers + 1))
    light: set[float] = set()
    for line, numbers in _number_lines(source):
        light.update(numbers.tolist())
        for stranger in sorted(light - everyone):
            raise source.error(f"{stranger:g} is not a customer: they are 1 to {customers}", line)
    if not light and source.text.strip():
        raise source.error("expected the numbers of the customers that a drone can carry", 1)
    return everyone - light
