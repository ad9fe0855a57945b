"""Whole files in a local folder or under an S3 prefix. A write is all or nothing, and durable once it returns."""

import os
import random
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar
from urllib.parse import parse_qsl, quote, urlencode, urlsplit
from urllib.request import url2pathname

from pyarrow import NativeFile, fs

from pdstsp.errors import InputError

PRIVATE = ".pdstsp"
"""Holds the lock and unfinished files, out of sight of anyone who reads the datasets."""
_READS = 30
"""How often a file that keeps changing is read before we give up."""
_READS_ALIKE = 3
"""A file is damaged if so many reads in a row return the same invalid bytes."""
_PAUSE_SECONDS = 0.1
"""The longest pause between two reads."""
T = TypeVar("T")


class StoreError(RuntimeError):
    """The campaign cannot be read or saved: a full disk, a lost lock, a store that does not answer."""


class Unreachable(StoreError):
    """A remote store did not do as it was asked. It may later."""


class Folder:
    """Paths are relative and use "/". A missing file raises FileNotFoundError, any other trouble StoreError."""

    _trouble: type[StoreError] = Unreachable

    def __init__(self, location: str, system: fs.FileSystem, root: str) -> None:
        self.location = location
        self.root = root
        self._system = system
        self.guard: Callable[[], None] | None = None
        """Called before each change. The campaign's lock sets it, to stop a writer that has lost the campaign."""

    def files(self, folder: str = "") -> dict[str, fs.FileInfo]:
        """What lies directly in `folder`, by name. Empty if there is no such folder."""
        selector = fs.FileSelector(self._path(folder), allow_not_found=True)
        with self._trying("list", folder):
            return {info.base_name: info for info in self._system.get_file_info(selector)}

    def read(self, path: str) -> bytes:
        """In one request. On S3 a file that is replaced meanwhile can have the wrong length, so readers use `load`."""
        with self._trying("read", path):
            with self._system.open_input_file(self._path(path)) as file, suppress(OSError):
                return _contents(file)
            # Deleted since it was opened, perhaps. Only opening tells that from other trouble.
            with self._system.open_input_file(self._path(path)) as file:
                return _contents(file)

    def load(self, path: str, parse: Callable[[bytes], T]) -> T:
        """The parsed file. The ValueError of `parse` is raised only for bytes that reading again does not change.

        pyarrow asks S3 for an object's size, and then for that many bytes. One that is replaced between the two
        arrives cut short, or padded.
        """
        last = None
        alike = 0
        for _ in range(_READS):
            data = self.read(path)
            try:
                return parse(data)
            except ValueError:
                alike = alike + 1 if data == last else 1
                last = data
                if alike == _READS_ALIKE:
                    raise
            time.sleep(random.uniform(0, _PAUSE_SECONDS))  # or we might keep step with the writer
        raise self._trouble(f"{self.location}: cannot read {path}: it keeps changing while it is read")

    def write(self, path: str, data: bytes) -> None:
        self._ask_guard()
        with self._trying("write", path), self._system.open_output_stream(self._path(path), compression=None) as stream:
            stream.write(data)

    def move(self, source: str, target: str) -> None:
        self._ask_guard()
        with self._trying("move", source):
            self._system.move(self._path(source), self._path(target))

    def delete(self, path: str) -> None:
        self._ask_guard()
        with suppress(FileNotFoundError), self._trying("delete", path):
            self._system.delete_file(self._path(path))

    def _ask_guard(self) -> None:
        if self.guard is not None:
            self.guard()

    def _path(self, path: str) -> str:
        return f"{self.root}/{path}" if path else self.root

    @contextmanager
    def _trying(self, verb: str, path: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if isinstance(error, FileNotFoundError) and verb in ("read", "delete"):
                raise
            cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
            raise self._trouble(f"{self.location}: cannot {verb} {path or 'the folder'}: {cause}") from None


def _contents(file: NativeFile) -> bytes:
    """Into zeros, for `file.read()` pads an object that has shrunk with old memory, which may hold a valid footer."""
    buffer = bytearray(file.size())
    return bytes(buffer[: file.readinto(buffer)]) if buffer else b""


class LocalFolder(Folder):
    _trouble = StoreError

    def __init__(self, location: str, path: str) -> None:
        super().__init__(location, fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(path)))
        if os.path.exists(self.root) and not os.path.isdir(self.root):
            raise InputError(f"{location}: is a file, but a campaign is a folder")

    def read(self, path: str) -> bytes:
        with self._trying("read", path):
            return Path(self.root, path).read_bytes()

    def write(self, path: str, data: bytes) -> None:
        draft = Path(self.root, PRIVATE, f"{path.replace('/', '-')}.draft")
        self._ask_guard()
        with self._trying("write", path):
            try:
                with draft.open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                self._ask_guard()  # A file system that hangs does so in the lines above.
                self._rename(draft, Path(self.root, path))
            finally:
                draft.unlink(missing_ok=True)

    def move(self, source: str, target: str) -> None:
        self._ask_guard()
        with self._trying("move", source):
            self._rename(Path(self.root, source), Path(self.root, target))

    @staticmethod
    def _rename(source: Path, target: Path) -> None:
        for parent in (target.parent.parent, target.parent):  # a piece lies two folders deep
            parent.mkdir(exist_ok=True)
        os.replace(source, target)
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            with suppress(OSError):  # some network file systems cannot sync a folder
                os.fsync(folder)
        finally:
            os.close(folder)


def open_folder(location: str) -> Folder:
    """The folder that a path, a file:// URI or an s3:// URI names. Nothing is created."""
    scheme, marked, _ = location.partition("://")
    if not location:
        raise InputError("the name of the campaign's folder is empty")
    if not marked:
        return LocalFolder(location, location)
    if scheme == "file":
        return LocalFolder(location, url2pathname(urlsplit(location).path))
    if scheme == "s3":
        return _s3_folder(location)
    raise InputError(f"{scheme}:// is not supported: a campaign is a local folder or s3://BUCKET/PREFIX")


def _s3_folder(location: str) -> Folder:
    place, _, query = location.removeprefix("s3://").partition("?")
    if "@" in place and ":" in place.partition("@")[0]:
        raise InputError("an s3:// address must hold no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
    if not place.partition("/")[0]:
        raise InputError(f"{location}: name a bucket, as in s3://BUCKET/PREFIX")
    options = {"allow_delayed_open": "true"}  # one request for a small file instead of three
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        options["region"] = region
    if endpoint := os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"):
        options["endpoint_override"] = endpoint
    given = dict(parse_qsl(query))
    try:
        system, root = _s3_system(place, options | given)
        if "region" not in given and (region := _other_region(system, place.partition("/")[0])):
            system, root = _s3_system(place, options | given | {"region": region})
    except (OSError, ValueError) as error:
        raise InputError(f"{location}: {' '.join(str(error).split())}") from None
    return Folder(location, system, root)


def _s3_system(place: str, options: dict[str, str]) -> tuple[fs.FileSystem, str]:
    return fs.FileSystem.from_uri(f"s3://{quote(place.rstrip('/'))}?{urlencode(options)}")


def _other_region(system: fs.FileSystem, bucket: str) -> str | None:
    """The user's default region is only the first place to ask. Its refusal names the bucket's own."""
    try:
        system.get_file_info(bucket)
    except OSError as error:  # any other trouble shows again when the folder is used
        if found := re.search(r"the bucket is located in '([\w-]+)'", str(error)):
            return found[1]
    return None
