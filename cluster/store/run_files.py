"""The files that belong to single runs: those in a campaign's certificates/ and logs/."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256

from cluster.store.folder import Folder
from cluster.store.schema import Run

CERTIFICATES = "certificates"
_AT_ONCE = 8
"""So many files are written side by side."""


class RunFiles:
    """Only `save` and `clean` write. After a StoreError they may be called again."""

    def __init__(self, folder: Folder, name: str, suffix: str) -> None:
        self._folder = folder
        self._name = name
        self._suffix = suffix
        self._stored: list[str] | None = None
        """The files that earlier commands have left, once `find` has listed them."""
        self._unsaved: dict[str, bytes] = {}
        self._unwanted: list[str] = []

    def add(self, run: Run, data: bytes) -> str:
        """Returns its path. That depends on the contents, so a new file never overwrites the one that a stored
        row points to, and on the run's exact names, so runs whose names differ in case or punctuation stay apart."""
        path = self._path(run, data)
        self._unsaved[path] = data
        return path

    def read(self, run: Run, path: str | None) -> bytes | None:
        """None if the file is missing, or is not what was written under this name for this run."""
        if path is None or not self._is_ours(path):
            return None
        try:
            data = self._folder.read(path)
        except FileNotFoundError:
            return None
        return data if self._path(run, data) == path else None

    def find(self, run: Run) -> bytes | None:
        """The largest intact file that an earlier command has left for this run."""
        if self._stored is None:
            self._stored = [f"{self._name}/{name}" for name in self._folder.files(self._name)]
        stem = self._stem(run)
        files = (self.read(run, path) for path in self._stored if path.startswith(stem))
        return max(filter(None, files), key=len, default=None)

    def _is_ours(self, path: str) -> bool:
        return re.fullmatch(rf"{self._name}/[\w-]+{re.escape(self._suffix)}", path, re.ASCII) is not None

    def _path(self, run: Run, data: bytes) -> str:
        digest = sha256(json.dumps(run).encode() + data).hexdigest()[:16]
        return f"{self._stem(run)}{digest}{self._suffix}"

    def _stem(self, run: Run) -> str:
        instance, method, seed = run
        words = [re.sub(r"[^A-Za-z0-9]+", "-", name)[-60:].strip("-") or "x" for name in (instance, method)]
        return f"{self._name}/{words[0]}_{words[1]}_{seed}_"

    def drop(self, path: str) -> None:
        if self._is_ours(path):
            self._unwanted.append(path)

    def save(self) -> None:
        """Comes before the rows. A batch of small runs brings many files, each of which waits for the disk or S3."""
        if self._unsaved:
            with ThreadPoolExecutor(_AT_ONCE) as threads:
                list(threads.map(self._folder.write, self._unsaved, self._unsaved.values()))
            self._unsaved.clear()

    def clean(self) -> None:
        """Comes after the rows."""
        while self._unwanted:
            self._folder.delete(self._unwanted[-1])
            self._unwanted.pop()


def certificates_in(folder: Folder) -> RunFiles:
    return RunFiles(folder, CERTIFICATES, ".cert.gz")
