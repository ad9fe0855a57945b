"""Plans for several instances, in each form that `report --plans` writes, or one plan alone."""

import csv
from collections.abc import Iterator
from io import StringIO
from pathlib import Path
from typing import NamedTuple

from pdstsp.errors import InputError
from pdstsp.formats.json_text import is_json, read_object
from pdstsp.formats.plans import parse_plans
from pdstsp.formats.table import whole_number
from pdstsp.formats.text import Source, read_source
from pdstsp.solution import Plan

_COLUMNS = ("instance", "vehicle", "customers")


class Found(NamedTuple):
    instance: str | None
    """The name that its file gives it, if any."""
    plan: Plan
    place: str
    """For an error message."""


def read_plans(path: Path) -> list[Found]:
    """At least one. In a folder, a plan that names no instance has the name of its file."""
    if not path.is_dir():
        return _from_file(path)
    files = [file for file in sorted(path.glob("*.json")) if not file.name.startswith(".")]
    if not files:
        raise InputError(f"{path}: this folder is no campaign, and holds no plans as .json files")
    return [found._replace(instance=found.instance or file.stem) for file in files for found in _from_file(file)]


def _from_file(path: Path) -> list[Found]:
    source = read_source(path, has_flag=False)
    if is_json(source):
        named = read_object(source).get("instance")
        name = named.value if named and isinstance(named.value, str) else None
        return [Found(name, plan, str(path)) for _, _, plan in parse_plans(source)]
    is_table = all(column in source.text.lstrip().partition("\n")[0] for column in _COLUMNS)
    plans = list(_from_table(source)) if is_table else parse_plans(source)
    return [Found(name, plan, f"{path}, line {line}") for name, line, plan in plans]


def _from_table(source: Source) -> Iterator[tuple[str, int, Plan]]:
    """A row for each vehicle. A spreadsheet may have saved it with another separator."""
    text = source.text.lstrip()
    skipped = source.text[: len(source.text) - len(text)].count("\n")
    rows = csv.DictReader(StringIO(text), delimiter=max(",;\t", key=text.partition("\n")[0].count))
    plans: dict[str, tuple[int, dict[str, list[list[int]]]]] = {}
    try:
        for row in rows:
            line = rows.line_num + skipped
            name, vehicle, cells = (str(row.get(column) or "").strip() for column in _COLUMNS)
            if not (name or vehicle or cells):
                continue
            kind, customers = vehicle.partition(" ")[0].lower(), list(map(whole_number, cells.split()))
            if not name or kind not in ("truck", "drone") or None in customers:
                raise source.error("a row needs an instance, a truck or drone, and its customers' numbers", line)
            routes = plans.setdefault(name.removeprefix("'"), (line, {"truck": [], "drone": []}))[1]
            routes[kind].append([customer for customer in customers if customer is not None])
    except csv.Error as error:
        raise source.error(str(error), rows.line_num + skipped) from None
    if not plans:
        raise source.error("it has headings, but no plan")
    for name, (line, routes) in plans.items():
        yield name, line, Plan(trucks=routes["truck"], drones=routes["drone"])
