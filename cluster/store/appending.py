"""Writing a Parquet dataset that is whole and free of repeats at every instant.

New rows join the last part, which is replaced in one atomic step until it is full. So a flush costs the same however
long the campaign is, files stay few, and no row is ever in two of them.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import pyarrow as pa

from cluster.store.encoding import encode, has_spare_bytes, tidier
from cluster.store.folder import PRIVATE, Folder, StoreError
from cluster.store.parts import (
    DamagedPart,
    Part,
    lacks_columns,
    load_part,
    part_path,
    read_part,
    replaces,
    staged_parts,
    staging_path,
    to_table,
    visible_parts,
)

Row = dict[str, Any]
Key = tuple[Any, ...]
MEGABYTE = 1 << 20
_READ_SECONDS = 0.1  # time for a reader to get from a footer to its pages


class Dataset:
    """Opening it sets damaged parts aside, and lists them in `set_aside` as (old path, new path)."""

    def __init__(self, folder: Folder, name: str, schema: pa.Schema, *, part_rows: int, part_bytes: int) -> None:
        self._folder = folder
        self._name = name
        self._schema = schema
        self._part_rows = part_rows
        self._part_bytes = part_bytes
        self.set_aside: list[tuple[str, str]] = []
        self._outdated: list[str] = []
        self._migrated: set[str] = set()
        self._start_part(0)
        self._on_disk = False
        for part in visible_parts(folder, name):
            self._open(part)

    def create(self) -> None:
        """Give an empty dataset a part, so that other programs find its columns."""
        if not self._on_disk:
            self._append([])

    def migrate(self) -> None:
        """Give every part the columns that it lacks, in one atomic step each. The next writer finishes after a crash.

        The oldest goes first, since pyarrow and pandas take a dataset's columns from its first file.
        """
        while self._outdated:
            path = self._outdated[0]
            old_data, table = self._reread(path)
            self._rewrite(path, table, old_data)
            self._migrated.add(self._outdated.pop(0))

    def compaction(self) -> Iterator[None]:
        """The steps of `compact`. Readers must be given a moment wherever it yields."""
        for part in visible_parts(self._folder, self._name):
            if len(part.span) == 1 or part.path in self._migrated:
                with suppress(DamagedPart, FileNotFoundError):  # the next writer deals with those
                    yield from self._tidy(part.path)

    def _tidy(self, path: str) -> Iterator[None]:
        data, table = load_part(self._folder, path, self._schema)
        while has_spare_bytes(data):
            yield
            data = tidier(table, data)
            self._folder.write(path, data)

    def _start_part(self, number: int) -> None:
        self._number = number
        # Unlike `empty_table`, this does not import pandas, for which the start of the workers would have to wait.
        self._tail = pa.Table.from_batches([], self._schema)
        self._tail_data: bytes | None = None

    def _reread(self, path: str) -> tuple[bytes, pa.Table]:
        try:
            return load_part(self._folder, path, self._schema)
        except (DamagedPart, FileNotFoundError):
            raise StoreError(f"{self._folder.location}: {path} was damaged or deleted during the run") from None

    def _rewrite(self, path: str, table: pa.Table, old_data: bytes) -> None:
        data = encode(table, replacing=old_data)
        self._folder.write(path, data)
        if path == part_path(self._name, self._number):
            self._tail = table
            self._tail_data = data

    def _open(self, part: Part) -> None:
        if part.span and part.span.stop > self._number:
            self._start_part(part.span.stop)
        try:
            data, table = load_part(self._folder, part.path, self._schema)
            self._index(part.path, table)
        except DamagedPart:
            self._set_aside(part.path)
            return
        self._on_disk = True
        if lacks_columns(data, self._schema):
            self._outdated.append(part.path)
        if part.path == part_path(self._name, self._number - 1) and not self._is_full(table):
            self._number = self._number - 1
            self._tail = table
            self._tail_data = data

    def _index(self, path: str, table: pa.Table) -> None:
        """Learn that the rows of `table` are in the part at `path`."""

    def _set_aside(self, path: str) -> None:
        taken = self._folder.files("damaged")
        name = path.replace("/", "-") + ".damaged"
        while name in taken:
            name = f"again-{name}"
        self._folder.move(path, f"damaged/{name}")
        self.set_aside.append((path, f"damaged/{name}"))

    def _is_full(self, table: pa.Table) -> bool:
        return bool(table.num_rows >= self._part_rows or table.nbytes >= self._part_bytes)

    def _append(self, rows: list[Row]) -> None:
        """Nothing changes, here or on disk, if the write fails."""
        path = part_path(self._name, self._number)
        added = to_table(rows, self._schema)
        tail = pa.concat_tables([self._tail, added]).combine_chunks()
        data = encode(tail, replacing=self._tail_data)
        self._folder.write(path, data)
        self._index(path, added)
        self._tail = tail
        self._tail_data = data
        self._on_disk = True
        if self._is_full(tail):
            self._start_part(self._number + 1)


class KeyedDataset(Dataset):
    """At most one row per key. A new row for an old key takes the old row's place, within the same file."""

    def __init__(self, folder: Folder, name: str, schema: pa.Schema, key: tuple[str, ...], **limits: int) -> None:
        self._key = key
        self._paths: dict[Key, str] = {}
        self._pending: dict[Key, Row] = {}
        super().__init__(folder, name, schema, **limits)

    def put(self, row: Row) -> None:
        self._pending[tuple(row[column] for column in self._key)] = row

    def flush(self) -> None:
        by_path: dict[str | None, dict[Key, Row]] = defaultdict(dict)
        for key, row in self._pending.items():
            by_path[self._paths.get(key)][key] = row
        for path, rows in by_path.items():
            if path is None:
                self._append(list(rows.values()))
            else:
                self._replace(path, rows)
        self._pending.clear()

    def _keys(self, table: pa.Table) -> list[Key]:
        return list(zip(*(table[column].to_pylist() for column in self._key), strict=True))

    def _index(self, path: str, table: pa.Table) -> None:
        keys = self._keys(table)
        if len(set(keys)) < len(keys) or any(key in self._paths for key in keys):
            raise DamagedPart("it repeats rows")
        self._paths.update(dict.fromkeys(keys, path))

    def _replace(self, path: str, rows: dict[Key, Row]) -> None:
        old_data, old = self._reread(path)
        kept = old.filter(pa.array([key not in rows for key in self._keys(old)], pa.bool_()))
        self._rewrite(path, pa.concat_tables([kept, to_table(list(rows.values()), self._schema)]), old_data)


class Log(Dataset):
    """Rows are only ever added, and there are many, so full parts are merged.

    The merged file waits out of sight while its sources are deleted. Other programs may miss those rows for that
    instant, but never see them twice; our reader looks in both places, and the next writer finishes the move.
    """

    MERGE_EVERY = 16
    MERGED_BYTES = 16 * MEGABYTE

    def __init__(self, folder: Folder, name: str, schema: pa.Schema, **limits: int) -> None:
        self._pending: list[Row] = []
        for staged in staged_parts(folder, name):
            _finish_merge(folder, name, staged)
        super().__init__(folder, name, schema, **limits)

    def add(self, row: Row) -> None:
        self._pending.append(row)

    def flush(self) -> None:
        if not self._pending:
            return
        self._append(self._pending)
        self._pending = []
        if not self._tail.num_rows and self._number % self.MERGE_EVERY == 0:
            self._merge([part for part in visible_parts(self._folder, self._name) if len(part.span) == 1])

    def compaction(self) -> Iterator[None]:
        self._merge([part for part in visible_parts(self._folder, self._name) if part.span])
        yield from super().compaction()

    def _merge(self, parts: list[Part]) -> None:
        groups: list[list[Part]] = []
        for part in parts:
            follows = groups and groups[-1][-1].span.stop == part.span.start
            if follows and sum(other.size for other in groups[-1]) + part.size <= self.MERGED_BYTES:
                groups[-1].append(part)
            else:
                groups.append([part])
        for group in groups:
            if len(group) > 1:
                self._merge_neighbours(group)

    def _merge_neighbours(self, group: list[Part]) -> None:
        try:
            tables = [read_part(self._folder, part.path, self._schema) for part in group]
        except (DamagedPart, FileNotFoundError):
            return  # the next writer sets it aside, and says so
        staged = staging_path(part_path(self._name, group[0].span[0], group[-1].span[-1]))
        data = encode(pa.concat_tables(tables))
        self._folder.write(staged, data)
        _finish_merge(self._folder, self._name, Part(staged, len(data)))


def compact(*datasets: Dataset) -> None:
    """Drop the spare bytes that replacing leaves in files. No rows may follow. The datasets share their pauses."""
    for _ in zip_longest(*(dataset.compaction() for dataset in datasets)):
        time.sleep(_READ_SECONDS)


def _finish_merge(folder: Folder, dataset: str, staged: Part) -> None:
    for part in visible_parts(folder, dataset):
        if replaces(staged, part):
            folder.delete(part.path)
    folder.move(staged.path, part_path(dataset, staged.span[0], staged.span[-1]))


def remove_drafts(folder: Folder) -> None:
    for name in folder.files(PRIVATE):
        if name.endswith(".draft") and "lease-" not in name:
            folder.delete(f"{PRIVATE}/{name}")
