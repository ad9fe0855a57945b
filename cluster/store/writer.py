"""The one writer of a campaign."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Self

from cluster.store.appending import MEGABYTE, KeyedDataset, Log, Row, compact, remove_drafts
from cluster.store.folder import PRIVATE, StoreError, open_folder
from cluster.store.lock import CampaignLock
from cluster.store.manifest import MANIFEST, read_manifest, write_manifest
from cluster.store.pieces import Pieces
from cluster.store.reader import StoredCampaign
from cluster.store.run_files import RunFiles, certificates_in
from cluster.store.schema import EVENTS, FORMAT_VERSION, INSTANCES, RESULTS, RUN_KEY
from cluster.store.trees import Trees
from pdstsp.errors import InputError
from pdstsp.instance import Instance

_LITTER = {"", ".DS_Store", "lost+found"}
_CONSEQUENCES = {"results": "; its runs will be redone", "events": "; finished runs are not affected", "instances": ""}


class CampaignWriter:
    """A context manager that holds the campaign's lock. Rows are safe once `flush` has returned.

    A campaign of an earlier format is migrated before the first write, so a command that is refused leaves it as it is.
    """

    def __init__(self, out: str) -> None:
        self.location = str(out)
        self.stored: StoredCampaign | None = None
        """What an earlier coordinator left; None for a new campaign."""
        self.notices: list[str] = []
        self._folder = open_folder(self.location)
        self.trees = Trees(self._folder)
        self.logs = RunFiles(self._folder, "logs", ".txt")
        self.certificates = certificates_in(self._folder)
        self.pieces = Pieces(self._folder)
        self._closed = True
        self._has_rows = False
        self._old_manifest: dict[str, Any] | None = None

    def __enter__(self) -> Self:
        try:
            self._refuse_other_folders()
            self._lock = CampaignLock(self._folder)
        except StoreError as error:
            raise InputError(str(error)) from None
        try:
            self._recover()
        except BaseException:
            self._lock.release()
            raise
        self._closed = False
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.close()
        else:
            with suppress(StoreError):  # the first error is the one to report
                self.close(quick=True)

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        self._prepare_to_write()
        write_manifest(self._folder, manifest)
        self._results.create()
        self._events.create()

    def add_instances(self, instances: Iterable[Instance]) -> None:
        """Saved at once. Each takes the place of a stored instance of the same name."""
        from pdstsp.formats import to_json

        self._prepare_to_write()
        waiting = 0
        for instance in instances:
            text = to_json(instance)
            row = {"name": instance.name, "checksum": instance.checksum, "json": text, "trucks": instance.trucks}
            self._instances.put(row)
            waiting += len(text)
            if waiting > 16 * MEGABYTE:
                self._instances.flush()
                waiting = 0
        self._instances.flush()

    def add_result(self, row: Row) -> None:
        """Takes the place of an earlier row of the same run."""
        self._results.put({"truck_count": 1} | _with_trucks(row))
        self._has_rows = True

    def add_event(self, row: Row) -> None:
        self._events.add(_with_trucks(row))
        self._has_rows = True

    def flush(self, briefly: bool = False) -> None:
        """After a StoreError the rows are still held, and it may be called again. A brief flush is for a campaign that
        is at work: it gives the snapshots of trees a moment, and leaves the rest of them to later flushes."""
        if not self._has_rows and not self.trees.has_work:
            return self._lock.check()
        self._prepare_to_write()
        self.trees.save(briefly)
        self.certificates.save()
        self.logs.save()
        self._results.flush()
        self._events.flush()
        self.trees.clean()
        self.certificates.clean()
        self.pieces.clean()

    def close(self, quick: bool = False) -> None:
        """Flush, merge small files unless `quick`, and release the lock."""
        if self._closed:
            return
        self._closed = True
        try:
            self.flush()
            if not quick:
                with suppress(StoreError):  # all is saved; no room to merge is no reason to fail
                    self._prepare_to_write()
                    compact(self._results, self._events)
                    self.trees.clean(thoroughly=True)
                    self.pieces.clean(thoroughly=True)
        finally:
            self._lock.release()

    def _prepare_to_write(self) -> None:
        self._lock.check()
        if self._old_manifest is not None:  # first, or an earlier release would resume and drop the new columns
            write_manifest(self._folder, self._old_manifest)
            self._old_manifest = None
        for dataset in (self._results, self._events, self._instances):
            dataset.migrate()

    def _refuse_other_folders(self) -> None:
        if read_manifest(self._folder) is not None:
            return
        names = self._folder.files().keys() - _LITTER
        if PRIVATE in names:  # ours, stopped before it had a manifest
            names -= {PRIVATE, "instances", MANIFEST}
        if names and read_manifest(self._folder) is None:
            raise InputError(
                f"{self.location}: not a campaign (it holds {min(names)!r} but no {MANIFEST}); "
                "give --out a new or empty folder"
            )

    def _recover(self) -> None:
        folder = self._folder
        manifest = read_manifest(folder)
        remove_drafts(folder)
        self._results = KeyedDataset(folder, "results", RESULTS, RUN_KEY, part_rows=2048, part_bytes=4 * MEGABYTE)
        self._events = Log(folder, "events", EVENTS, part_rows=4096, part_bytes=MEGABYTE)
        self._instances = KeyedDataset(
            folder, "instances", INSTANCES, ("name",), part_rows=100_000, part_bytes=16 * MEGABYTE
        )
        for old, new in self._results.set_aside + self._events.set_aside + self._instances.set_aside:
            consequence = _CONSEQUENCES[old.partition("/")[0]]
            self.notices.append(f"{self.location}: {old} is damaged and was set aside as {new}{consequence}")
        if manifest is not None:
            self.stored = StoredCampaign(folder, manifest)
            if manifest["format_version"] < FORMAT_VERSION:
                self._old_manifest = manifest


def _with_trucks(row: Row) -> Row:
    """A row may give its only tour as `truck` alone."""
    return row if row.get("truck") is None else {"trucks": [row["truck"]]} | row
