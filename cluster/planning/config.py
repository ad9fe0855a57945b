"""Campaign files: `run --config campaign.toml`."""

import glob
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from cluster.planning.durations import parse_duration
from cluster.planning.method_flags import check_label
from cluster.planning.request import Block, Command, Request, Variant
from cluster.planning.sizes import parse_size
from pdstsp.errors import InputError, unknown
from pdstsp.formats.drafts.overrides import Overrides
from pdstsp.formats.text.source import read_source
from pdstsp.instance_flags import FLAGS, Flag, Kind
from pdstsp.methods.registry import NAMES
from pdstsp.runs.gaps import checked_gap
from pdstsp.runs.starts import RECORDS
from pdstsp.solvers.engines import BACKENDS

_BLOCK_KEYS = ("instances", "suites", "methods", "time_limit", "seed", "seeds")
"""The keys that may stand both at the top of the file and in a job."""
_SETTINGS = ("backend", "share", "certify", "memory_limit", "start", "gap", "generated")
"""The keys that hold for the whole campaign."""
_TOP_KEYS = (*_BLOCK_KEYS, *_SETTINGS, "variants", "jobs", *FLAGS)
"""All that may stand above the first table."""
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes", dict: "a table"}
"""How an error names each type that a value may need."""
_HEADER = re.compile(r"\s*\[\[?([^\[\]=,]+)\]\]?\s*(#.*)?$")
"""A line such as `[variants.a]` or `[[jobs]]`."""
_TOMLLIB_POSITION = re.compile(r"(?P<cause>.*) \(at (?P<position>line \d+, column \d+)\)")
"""Before Python 3.14, tomllib gives the position of a fault only in its message."""

Address = tuple[str | int, ...]
"""The keys and indices that lead from the top of the file to a value."""


def read_config(path: str) -> Request:
    """Raises InputError with the line of whatever is wrong."""
    text = read_source(Path(path), has_flag=False).text
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if located := _TOMLLIB_POSITION.fullmatch(str(error)):
            raise InputError(f"{path}, {located['position']}: {located['cause']}") from None
        raise InputError(f"{path}: not valid TOML: {error}") from None
    top = _Table(path, text.split("\n"), (), values, _TOP_KEYS)
    if (backend := top.get("backend", str)) not in (None, *BACKENDS):
        raise top.error("backend", unknown("backend", backend, BACKENDS))
    memory = values.get("memory_limit")
    start = top.get("start", str)
    gap = values.get("gap")
    if start is not None and (not start.strip() or "\0" in start):
        raise top.error("start", 'start must name a plan, a file of plans or a campaign, or be "records"')
    if start is not None and "://" not in start and not start.startswith("~"):
        start = str(top.folder / start)
    return Request(
        common=_block(top),
        jobs=tuple(_block(job) for job in top.tables("jobs", _BLOCK_KEYS)),
        variants=_variants(top.table("variants")),
        backend=backend,
        share=top.get("share", bool),
        certify=bool(top.get("certify", bool)),
        memory_limit=None if memory is None else parse_size(str(memory), f"{top.place('memory_limit')}memory_limit"),
        start=start,
        start_names_records=values.get("start") == RECORDS,
        gap_limit=None if gap is None else checked_gap(str(gap), f"{top.place('gap')}gap"),
        generated=bool(top.get("generated", bool)),
        overrides={key: _override(top, declared) for key, declared in FLAGS.items() if key in values},
    )


class _Table:
    """A table of the file, which checks its keys and knows where they stand."""

    def __init__(
        self, path: str, lines: list[str], address: Address, values: dict[str, Any], keys: Collection[str] | None
    ) -> None:
        self._path = path
        self._lines = lines
        self._address = address
        self.values = values
        self.folder = Path(path).parent
        for key in values:
            if keys is not None and key not in keys:
                if key in _TOP_KEYS and address:
                    raise self.error(key, f"{key} belongs at the top of the file, above the first [table]")
                if key == "sweep":
                    raise self.error(key, "a sweep belongs to a variant: put it under [variants.LABEL]")
                raise self.error(key, unknown("key", key, keys))

    def place(self, key: str | None = None) -> str:
        line = _line_of(self._lines, (*self._address, key) if key is not None else self._address)
        return f"{self._path}, line {line}: " if line else f"{self._path}: "

    def error(self, key: str, cause: object) -> InputError:
        return InputError(f"{self.place(key)}{cause}")

    def get(self, key: str, kind: type) -> Any:
        value = self.values.get(key)
        if value is not None and type(value) not in ((int, float) if kind is float else (kind,)):
            raise self.error(key, f"{key} must be {_KINDS[kind]}, not {value!r:.60}")
        return value

    def at_least(self, key: str, least: int) -> int | None:
        if (value := self.get(key, int)) is not None and value < least:
            raise self.error(key, f"{key} must be at least {least}, not {value}")
        return value

    def names(self, key: str) -> tuple[str, ...]:
        value = self.values.get(key, [])
        names = [value] if isinstance(value, str) else value
        are_names = isinstance(names, list) and all(isinstance(n, str) and n and "\0" not in n for n in names)
        if not are_names or (key in self.values and not names):
            raise self.error(key, f"{key} must be a list of names in quotes, not {value!r:.60}")
        return tuple(names)

    def table(self, key: str, keys: Collection[str] | None = None) -> "_Table":
        return _Table(self._path, self._lines, (*self._address, key), self.get(key, dict) or {}, keys)

    def tables(self, key: str, keys: Collection[str]) -> list["_Table"]:
        items = self.values.get(key, [])
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self.error(key, f"start each of the {key} with [[{key}]]")
        return [_Table(self._path, self._lines, (key, i), item, keys) for i, item in enumerate(items)]


def _override(top: _Table, declared: Flag) -> Any:
    """An instance flag, checked here so that its error has a line."""
    key = declared.name
    is_path = declared.kind is Kind.PATH
    has_one_type = is_path or declared.typed_as in (int, float)
    value = top.get(key, declared.typed_as) if has_one_type else top.values[key]
    try:
        Overrides.of({key: value})
    except InputError as error:
        raise top.error(key, error) from None
    return str(top.folder / value) if is_path and not value.startswith("~") else value


def _block(table: _Table) -> Block:
    limit = table.values.get("time_limit")
    return Block(
        targets=tuple(_beside(table.folder, target) for target in table.names("instances")),
        suites=table.names("suites"),
        methods=tuple(_method_beside(table, "methods", method) for method in table.names("methods")),
        time_limit=None if limit is None else parse_duration(str(limit), f"{table.place('time_limit')}time_limit"),
        seed=table.at_least("seed", 0),
        seeds=table.at_least("seeds", 1),
        place=table.place(),
    )


def _variants(table: _Table) -> dict[str, Variant]:
    variants = {}
    for label in table.values:
        stated = table.table(label, ("method", "options", "sweep", "command", "format", "files"))
        method = _command(stated) or stated.get("method", str) or label
        options = stated.table("options")
        try:
            check_label(label, method if isinstance(method, str) else method.words[0] + " ...")
        except InputError as error:
            raise table.error(label, error) from None
        if method == label and "method" not in stated.values and label not in NAMES:
            raise table.error(label, f'the variant {label} needs a method, as in method = "rrls", or a command')
        for key, value in options.values.items():
            if not isinstance(value, str | int | float):
                raise options.error(key, f"the option {key} must be a number, true, false or text in quotes")
        method = _method_beside(stated, "method", method) if isinstance(method, str) else method
        variants[label] = Variant(method, options.values, stated.place(), _sweep(stated.table("sweep"), options))
    return variants


def _sweep(sweep: _Table, options: _Table) -> dict[str, list[Any]]:
    for key, values in sweep.values.items():
        if not (isinstance(values, list) and values and all(isinstance(v, str | int | float) for v in values)):
            raise sweep.error(key, f"the sweep of {key} must list its values, as in {key} = [60, 80]")
        if key in options.values:
            raise sweep.error(key, f"{key} is among the options too; give one of them")
    return sweep.values


def _command(stated: _Table) -> Command | None:
    if "command" not in stated.values:
        for key in stated.values.keys() & {"format", "files"}:
            raise stated.error(key, f"{key} belongs to a command, and this variant has none")
        return None
    if "method" in stated.values:
        raise stated.error("command", "a variant has a method or a command, not both")
    words = stated.values["command"]
    is_list = isinstance(words, list) and len(words) > 0
    if not is_list or not all(type(word) in (str, int, float) and "\0" not in str(word) for word in words):
        raise stated.error("command", 'command must list a program and its arguments, as in ["./solver", "{instance}"]')
    layout = stated.get("format", str) or "json"
    return Command(tuple(map(str, words)), layout, str(stated.folder), stated.names("files"))


def _beside(folder: Path, target: str) -> str:
    """A path in the file counts from the file's folder. Anything else is an instance's name or pattern."""
    found = glob.glob(glob.escape(target), root_dir=folder) or glob.glob(target, root_dir=folder)
    looks_like_path = "/" in target and not target.startswith("~")
    return str(folder / target) if found or looks_like_path else target


def _method_beside(table: _Table, key: str, method: str) -> str:
    if "{instance}" in method:
        raise table.error(key, 'a program is the command of a variant, as in command = ["./solver", "{instance}"]')
    path, _, function = method.rpartition(":")
    return f"{table.folder / path}:{function}" if path.endswith(".py") and not path.startswith("~") else method


def _line_of(lines: list[str], address: Address) -> int | None:
    """The line that states the longest start of `address`. tomllib keeps no positions."""
    table: Address = ()
    best = None
    best_depth = 0
    jobs = 0
    for number, line in enumerate(lines, 1):
        if header := _HEADER.match(line):
            table = _dotted(header[1])
            if line.lstrip().startswith("[["):
                table = (*table, jobs)
                jobs += 1
            here = table
        elif "=" in line:
            here = table + _dotted(line.partition("=")[0])
        else:
            continue
        depth = min(len(here), len(address))
        if here[:depth] == address[:depth] and depth > best_depth:
            best = number
            best_depth = depth
    return best


def _dotted(key: str) -> Address:
    return tuple(part.strip("\"'") for part in re.findall(r"\"[^\"]*\"|'[^']*'|[^.\s]+", key))
