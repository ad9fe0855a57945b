"""Pickling a function together with the user's own modules, as they are in memory: their files may have changed."""

import os
import pkgutil
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from io import BytesIO
from types import BuiltinMethodType, MethodType, ModuleType
from typing import Any

import cloudpickle

CACHED = type(cache(len))
"""What `functools.cache` makes. By itself it pickles as a name, which means nothing to a worker."""


def is_own(name: str, file: str | None) -> bool:
    """Whether the module of this name and file is the user's, and neither installed nor ours."""
    if name.partition(".")[0] in ("pdstsp", "cluster") or not file:
        return False
    return os.path.isfile(file) and not os.path.realpath(file).startswith(_libraries())


def pickled(function: Any, modules: Iterable[ModuleType]) -> bytes:
    added = [module for module in modules if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(data := BytesIO()).dump(function)
        return data.getvalue()
    finally:
        for module in added:
            if module.__name__ in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.unregister_pickle_by_value(module)


def is_installed(thing: Any) -> bool:
    """Whether a function or class is known by its name in an installed module."""
    name = getattr(thing, "__module__", None) or ""
    found: Any = sys.modules.get(name)
    if name == "__main__" or found is None or is_own(name, getattr(found, "__file__", None)):
        return False
    for part in getattr(thing, "__qualname__", "").split("."):
        found = getattr(found, part, None)
    return found is thing or name == "builtins"


def shared_random(thing: Any) -> str | None:
    """The name of a function such as `random.shuffle`. It is a method of a generator that differs in each process,
    and a copy of that would not heed `random.seed`."""
    name = getattr(thing, "__name__", "") if isinstance(thing, MethodType | BuiltinMethodType) else ""
    homes = (home for home in ("random", "numpy.random") if getattr(sys.modules.get(home), name, None) is thing)
    return next((f"{home}:{name}" for home in homes), None) if name else None


@cache
def _libraries() -> tuple[str, ...]:
    folders = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CACHED) and not is_installed(thing):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if name := shared_random(thing):
            return pkgutil.resolve_name, (name,)
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)
