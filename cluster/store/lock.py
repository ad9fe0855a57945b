"""One writer per campaign. Neither kind of lock outlives its holder."""

import fcntl
import os
import socket
import time
from contextlib import suppress
from pathlib import Path

from cluster.store.folder import PRIVATE, Folder, LocalFolder, StoreError
from cluster.store.lease import Lease, in_use, leased
from pdstsp.errors import InputError

_LOCK = f"{PRIVATE}/lock"
_PATIENCE = 1.0  # seconds; a reader that asks whether the campaign is live holds the lock for an instant


class FileLock:
    """The kernel's lock, which ends with the process."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._path = Path(folder.root, _LOCK)
        self._file = self._path.open("a+b", buffering=0)
        try:
            self._take()
        except BaseException:
            self._file.close()
            raise
        with suppress(OSError):
            self._file.truncate(0)
            self._file.write(f"process {os.getpid()} on {socket.gethostname()}".encode())

    def _take(self) -> None:
        give_up = time.monotonic() + _PATIENCE
        while True:
            try:
                return fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > give_up:
                    raise in_use(self._folder, self._path.read_text(errors="replace")) from None
                time.sleep(0.05)

    def check(self) -> None:
        with suppress(OSError):
            if os.path.samestat(self._path.stat(), os.fstat(self._file.fileno())):
                return
        raise StoreError(f"{self._folder.location}: the folder or its lock was moved or deleted during the run")

    def release(self) -> None:
        with suppress(OSError):
            self._file.truncate(0)
        self._file.close()


def take_lock(folder: Folder) -> FileLock | Lease:
    """Raises InputError if another process holds the campaign."""
    if not isinstance(folder, LocalFolder):
        return Lease(folder)
    try:
        Path(folder.root, PRIVATE).mkdir(parents=True, exist_ok=True)
        Path(folder.root, _LOCK).touch()
    except OSError as error:
        raise InputError(f"{folder.location}: cannot write there: {error.strerror}") from None
    try:
        return FileLock(folder)
    except OSError:  # some cluster file systems have no locks
        return Lease(folder)


def is_locked(folder: Folder) -> bool:
    if isinstance(folder, LocalFolder):
        with suppress(OSError), Path(folder.root, _LOCK).open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
    return leased(folder)
