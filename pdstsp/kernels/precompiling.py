"""Filling the kernels' disk cache on all cores.

Numba compiles one function at a time in a process, so several processes share the work. Each claims a group of kernels
with a file lock, compiles it into the cache, and goes on to the next. Workers with one cache share it in the same way.
"""

import fcntl
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from numba.core import event

from pdstsp.kernels import disk_cache
from pdstsp.kernels.compiling import cache_folder

COMPILING = "Compiling for this machine, which can take half a minute. The result is kept, and no time limit counts it."
_LONGEST_WAIT = 300.0
"""A process that holds a group for longer may have been suspended."""
_HELPER = """
import gc, os, sys, threading
gc.set_threshold(300_000)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()  # the pipe closes with the parent
sys.path[:] = sys.argv[3:]
from importlib import import_module
from pdstsp.kernels.precompiling import compile_unclaimed
compile_unclaimed(import_module(sys.argv[1]).GROUPS, sys.argv[2].split(","))
"""


class Group(NamedTuple):
    call: Callable[[], None]
    """Calls each kernel of the group with the types of a real run. Its module names the table `GROUPS`."""
    after: tuple[str, ...] = ()
    """The groups whose kernels this one calls too. They are waited for, so that nothing is compiled twice."""


_loaded: set[Group] = set()
_told_of_no_cache = False


def load(
    groups: Mapping[str, Group], names: Collection[str], say: Callable[[str], None], ahead: Collection[str] = ()
) -> None:
    """Make these groups ready in this process. If any must be compiled, `say` is told first. Where several cores can
    share the work, the groups `ahead` are then compiled too, which spares the user a second wait."""
    missing = load_cached(groups, names)
    if missing and can_keep():
        say(COMPILING)
        _compile_together(groups, load_cached(groups, {*names, *ahead}) if _cores() > 1 else missing)
    _tell_of_no_cache(say)
    for name in missing:  # without a cache, no other process can do any of this one's work
        _call(groups[name])


def load_cached(groups: Mapping[str, Group], names: Collection[str]) -> list[str]:
    """Load those of the groups that are on disk, and return the others."""
    needed = [name for name in groups if name in names or any(name in groups[other].after for other in names)]
    return [name for name in needed if not _try_loading(groups[name])]


def can_keep() -> bool:
    """Whether compiled code can be written to disk. If not, `disk_cache.write_error` says why."""
    disk_cache.check_writable(cache_folder(__name__))
    return disk_cache.write_error is None


def _tell_of_no_cache(say: Callable[[str], None]) -> None:
    global _told_of_no_cache
    if disk_cache.write_error is not None and not _told_of_no_cache:
        _told_of_no_cache = True
        say(
            f"Compiled code cannot be kept in {disk_cache.root()} ({disk_cache.write_error.strerror}), so each process "
            "compiles its own, which can take a minute. Set NUMBA_CACHE_DIR to a folder that can be written."
        )


def _call(group: Group) -> None:
    if group not in _loaded:
        group.call()
        _loaded.add(group)


def _compile_together(groups: Mapping[str, Group], missing: list[str]) -> None:
    with _claim("helpers", 0.0) as ours, ExitStack() as helpers:
        for _ in range(min(_cores(), len(missing)) - 1 if ours else 0):
            with suppress(OSError):  # what no helper does is done here
                helpers.enter_context(_helper(groups[missing[0]].call.__module__, missing))
        compile_unclaimed(groups, missing)
        for name in missing:
            _compile(groups, name, _LONGEST_WAIT)


def compile_unclaimed(groups: Mapping[str, Group], names: list[str]) -> None:
    for name in names:
        _compile(groups, name, 0.0)


def _compile(groups: Mapping[str, Group], name: str, patience: float) -> None:
    """Without patience, a group that another process has claimed is left to it."""
    group = groups[name]
    if group in _loaded:
        return
    with _claim(name, patience) as ours:
        if ours or patience:
            for earlier in group.after:
                _compile(groups, earlier, _LONGEST_WAIT)
            _call(group)


class _NotCached(Exception):
    pass


class _NoCompiling(event.Listener):
    """Numba announces a compilation only after it has looked in its cache."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, event: Any) -> None:
        if threading.get_ident() == self._thread:
            raise _NotCached

    def on_end(self, event: Any) -> None:
        pass


def _try_loading(group: Group) -> bool:
    if group not in _loaded:
        with suppress(_NotCached), event.install_listener("numba:compile", _NoCompiling()):
            _call(group)
    return group in _loaded


@contextmanager
def _claim(name: str, patience: float) -> Iterator[bool]:
    """Whether no other process holds this name. The lock lies in the cache, and ends with its process."""
    deadline, ours = time.monotonic() + patience, True
    with ExitStack() as held:
        with suppress(OSError):  # on a file system without locks, work may be done twice
            (folder := cache_folder(__name__)).mkdir(parents=True, exist_ok=True)
            lock = held.enter_context((folder / f"{name}.lock").open("a"))
            while not (ours := _try_lock(lock.fileno())) and time.monotonic() < deadline:
                time.sleep(0.05)
        yield ours


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def _helper(module: str, names: list[str]) -> Iterator[None]:
    """A process that compiles too. It looks for modules where this one does, but not in the working folder."""
    folders = [folder for folder in sys.path if os.path.realpath(folder) != os.getcwd()]
    command = [sys.executable, "-I", "-c", _HELPER, module, ",".join(names), *folders, str(Path(__file__).parents[2])]
    silent = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=silent, stderr=silent) as process:
        try:
            yield
        finally:
            process.kill()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
