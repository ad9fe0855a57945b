"""`FILE.py:FUNCTION`, with the user's modules that it imports. All run from the bytes that were checksummed."""

import linecache
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from importlib.util import decode_source, spec_from_file_location
from pathlib import Path
from tempfile import TemporaryDirectory
from traceback import walk_tb
from types import ModuleType
from typing import Any, NamedTuple, Self

from pdstsp.errors import InputError, unknown
from pdstsp.methods.faults import described
from pdstsp.methods.own.imports import SUFFIXES, imported_files
from pdstsp.methods.own.source import Source, checksum_of, read_files

MAIN = ""
"""The key of the file itself among its checksums, for it may be renamed."""


class File(NamedTuple):
    path: str
    data: bytes


@dataclass(frozen=True)
class PythonFile(Source):
    name: str
    main: File = field(repr=False)
    helpers: Mapping[str, File] = field(default_factory=dict, repr=False)
    folders: tuple[str, ...] = ()
    """Where the helpers were looked for."""

    @classmethod
    def read(cls, name: str, path: str | None = None, folders: Sequence[str] = ()) -> Self:
        """By default the file lies where `name` says, and its helpers beside it or in the working folder."""
        place = path or name.rpartition(":")[0]
        file = Path(os.path.abspath(os.path.expanduser(place)))
        try:
            main = File(str(file), file.read_bytes())
        except OSError as error:
            raise InputError(f"{place}: {error.strerror}") from None
        folders = tuple(dict.fromkeys(folders or (str(file.parent), os.getcwd())))
        paths = imported_files(file, list(map(Path, folders)))
        helpers = {key: File(str(paths[key]), data) for key, data in read_files(paths, name).items()}
        return cls(name, main, helpers, folders)

    @cached_property
    def _checksums(self) -> dict[str, str]:
        return {key: sha256(file.data).hexdigest() for key, file in {MAIN: self.main, **self.helpers}.items()}

    @property
    def checksum(self) -> str:
        return checksum_of(self._checksums) if self.helpers else self._checksums[MAIN]

    def record(self) -> dict[str, Any]:
        return {"files": self._checksums, "origin": {"path": self.main.path, "folders": list(self.folders)}}

    @contextmanager
    def loaded(self) -> Iterator[Callable[..., Any]]:
        from pdstsp.kernels.disk_cache import caching  # it imports Numba, which planning other methods does not need

        place, _, attribute = self.name.rpartition(":")
        importer = _IMPORTERS.setdefault((self.main.path, self.checksum), _Importer(self.helpers))
        paths = {file.path for file in (self.main, *self.helpers.values())}
        with importer.in_force(), caching(paths, self.checksum):
            if importer.main is None:
                module = ModuleType(f"pdstsp_user_{self.checksum[:16]}")
                module.__file__ = self.main.path
                sys.modules[module.__name__] = module  # dataclasses and pickle look a module up by its name
                try:
                    _Text(self.main).exec_module(module)
                except (Exception, SystemExit) as error:
                    raise InputError(f"{self.place_of(error) or place}: {described(error)}") from error
                importer.main = module
            yield function_in(importer.main, attribute, place)

    def place_of(self, error: BaseException) -> str | None:
        shown = {file.path: key for key, file in self.helpers.items()} | {self.main.path: self.name.rpartition(":")[0]}
        lines = [(frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__)]
        return next((f"{shown[path]}, line {line}" for path, line in reversed(lines) if path in shown), None)


def function_in(module: ModuleType, attribute: str, place: str) -> Callable[..., Any]:
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if attribute not in functions:
        raise InputError(f"{place}: {unknown('function', attribute, functions)}")
    return functions[attribute]


class _Importer(MetaPathFinder):
    """One method's helpers. They keep their own names, which pickle and Numba's cache rely on. Another method may
    have others of the same names, so they are in `sys.modules` only while their method runs."""

    def __init__(self, helpers: Mapping[str, File]) -> None:
        self.main: ModuleType | None = None
        self._helpers = helpers
        self._modules = dict[str, ModuleType]()
        self._names = {key.partition("/")[0].partition(".")[0] for key in helpers}

    @contextmanager
    def in_force(self) -> Iterator[None]:
        others = self._exchange(self._modules)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._modules = self._exchange(others)

    def _exchange(self, modules: dict[str, ModuleType]) -> dict[str, ModuleType]:
        present = [name for name in list(sys.modules) if name.partition(".")[0] in self._names] if self._names else []
        removed = {name: sys.modules.pop(name) for name in present}
        sys.modules.update(modules)
        return removed

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        stem = fullname.replace(".", "/")
        for key in (start + suffix for start in (f"{stem}/__init__", stem) for suffix in SUFFIXES):
            if file := self._helpers.get(key):
                loader = _Text(file) if key.endswith(".py") else _Compiled(file)
                inside = [os.path.dirname(file.path)] if key.startswith(f"{stem}/") else None
                return spec_from_file_location(fullname, file.path, loader=loader, submodule_search_locations=inside)
        is_folder = any(key.startswith(f"{stem}/") for key in self._helpers)
        return ModuleSpec(fullname, None, is_package=True) if is_folder else None


class _Text(Loader):
    def __init__(self, file: File) -> None:
        self._file = file

    def exec_module(self, module: ModuleType) -> None:
        path, data = self._file
        code = compile(data, path, "exec", dont_inherit=True)
        # A traceback quotes the lines that ran, also on a machine without the file.
        linecache.cache[path] = len(data), None, decode_source(data).splitlines(keepends=True), path
        exec(code, vars(module))


class _Compiled(Loader):
    """An extension module, such as pybind11 and Cython make. The system loads only files."""

    def __init__(self, file: File) -> None:
        self._file = file

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        original = Path(self._file.path)
        with TemporaryDirectory(prefix="pdstsp-module-") as folder:
            copy = Path(folder, original.name)
            copy.write_bytes(self._file.data)
            try:
                return self._create(spec.name, copy)
            except ImportError:  # it may need libraries that lie beside it
                if not original.is_file() or original.read_bytes() != self._file.data:
                    raise
        return self._create(spec.name, original)

    def _create(self, name: str, path: Path) -> ModuleType:
        self._loader = ExtensionFileLoader(name, str(path))
        return self._loader.create_module(ModuleSpec(name, self._loader, origin=str(path)))

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)


_IMPORTERS: dict[tuple[str, str], _Importer] = {}
