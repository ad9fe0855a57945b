"""Reading a campaign, finished or not. Nothing here writes."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa

from cluster.store.folder import Folder, StoreError, open_folder
from cluster.store.lock import is_locked
from cluster.store.manifest import MANIFEST, read_manifest
from cluster.store.parts import DamagedPart, current_parts, read_part
from cluster.store.pieces import has_its_pieces
from cluster.store.run_files import certificates_in
from cluster.store.schema import EVENTS, INSTANCES, RESULTS
from cluster.store.trees import damaged_files
from pdstsp.errors import InputError
from pdstsp.instance import Instance

_ATTEMPTS = 20
"""How often a dataset is listed again because its files were merged during the read."""


class NoCampaign(InputError):
    """The folder is empty or does not exist, so a campaign could be started there."""


class StoredCampaign:
    def __init__(self, folder: Folder, manifest: dict[str, Any]) -> None:
        self.location = folder.location
        self.manifest = manifest
        self.damaged: list[str] = []
        """The part files that reading has had to skip so far."""
        self._folder = folder

    @property
    def live(self) -> bool:
        """Whether a coordinator is at work on it."""
        return is_locked(self._folder)

    def planned(self) -> list[tuple[str, str, int]]:
        """Every (instance, method, seed) that was asked for, once."""
        jobs = self.manifest["jobs"]
        runs = ((name, job["method"], seed) for job in jobs for name in job["instances"] for seed in job["seeds"])
        return list(dict.fromkeys(runs))

    def results(self) -> pa.Table:
        return self._read("results", RESULTS)

    def events(self, columns: Sequence[str] | None = None) -> pa.Table:
        """In the order in which they were logged."""
        return self._read("events", EVENTS if columns is None else pa.schema([EVENTS.field(c) for c in columns]))

    def instance(self, name: str) -> Instance:
        from pdstsp.formats import from_json

        if name not in self._instances:
            del self._instances  # a running campaign may have added it since
        if name not in self._instances:
            raise InputError(f"{self.location}: instance {name!r} is not stored; resume the campaign to store it again")
        return from_json(self._instances[name].as_py())

    def has_passed(self, row: dict[str, Any]) -> bool:
        """Whether the row's certificate has passed the checker, and its files are still those that passed."""
        run = row["instance"], row["method"], row["seed"]
        if row["certified_bound"] is None:
            return False
        certificate = certificates_in(self._folder).read(run, row["certificate"])
        return certificate is not None and has_its_pieces(self._folder, certificate)

    def damaged_trees(self) -> list[str]:
        """The paths of the files in trees/ that cannot be read."""
        return damaged_files(self._folder)

    def checksums(self) -> dict[str, str]:
        """Of the instances that are stored, by name."""
        table = self._read("instances", pa.schema([INSTANCES.field("name"), INSTANCES.field("checksum")]))
        return dict(zip(table["name"].to_pylist(), table["checksum"].to_pylist(), strict=True))

    @cached_property
    def _instances(self) -> dict[str, pa.Scalar]:
        table = self._read("instances", INSTANCES)
        return dict(zip(table["name"].to_pylist(), table["json"], strict=True))

    def _read(self, dataset: str, schema: pa.Schema) -> pa.Table:
        for _ in range(_ATTEMPTS):
            try:
                tables = [self._read_part(part.path, schema) for part in current_parts(self._folder, dataset)]
            except FileNotFoundError:  # merged since it was listed
                continue
            return pa.concat_tables(tables or [schema.empty_table()])
        raise StoreError(f"{self.location}: the files in {dataset}/ keep vanishing while they are read")

    def _read_part(self, path: str, schema: pa.Schema) -> pa.Table:
        try:
            return read_part(self._folder, path, schema)
        except DamagedPart:
            if path not in self.damaged:
                self.damaged.append(path)
            return schema.empty_table()


def open_campaign(out: str) -> StoredCampaign:
    """Raises InputError if `out` is not a campaign that this release can read."""
    folder = open_folder(str(out))
    try:
        manifest = read_manifest(folder)
        if manifest is None:
            if folder.files():
                raise InputError(f"{out}: not a campaign: it has no {MANIFEST}")
            raise NoCampaign(f"{out}: no campaign there")
    except StoreError as error:
        raise InputError(str(error)) from None
    return StoredCampaign(folder, manifest)
