"""Names, patterns, files and folders, resolved to instances."""

import glob
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Any
from warnings import warn

from pdstsp.benchmarks.catalogue import SUITES, listed, stand_ins
from pdstsp.benchmarks.entries import Entry, named_entry
from pdstsp.errors import InputError, nearest, unknown
from pdstsp.formats.building.builder import build
from pdstsp.formats.drafts.draft import Draft
from pdstsp.formats.drafts.overrides import Overrides
from pdstsp.formats.readers.recognition import is_instance_folder, listing, read_path
from pdstsp.formats.text.wording import counted
from pdstsp.instance import Instance
from pdstsp.instance_flags import FLAGS
from pdstsp.printing import printable

_DOCUMENTS = (".md", ".rst", ".pdf", ".png", ".svg", ".jpg", ".html", ".py", ".toml", ".log")
"""In a folder, the files with these endings are no instances."""
_CLUTTER = ("readme", "license", "licence", "thumbs", "desktop", "__macosx", "__pycache__", "bks")
"""Nor are the files and folders of these names."""


def load(name_or_path: str | os.PathLike[str], **flags: Any) -> Instance:
    """A published or generated instance by its name, or the instance in a file or a Murray-Chu or mFSTSP folder.

    The keywords override the file, as the flags of the same names do. Raises InputError for bad input, and for a
    keyword that cannot apply. Issues a UserWarning for whatever in the file is skipped.
    """
    for name in flags:
        if name not in FLAGS:
            raise TypeError(f"load() got an unexpected keyword argument {name!r}")
    instance = load_quietly(name_or_path, Overrides(**flags))
    for line in instance._origin.warnings:
        warn(printable(line), stacklevel=2)
    return instance


def _signature_of_load() -> Signature:
    """What `help` and `inspect.signature` show: a keyword for each instance flag, in place of `**flags`."""
    written = signature(load)
    keywords = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=declared.annotation)
        for name, declared in FLAGS.items()
    ]
    return written.replace(parameters=[written.parameters["name_or_path"], *keywords])


vars(load)["__signature__"] = _signature_of_load()


def load_quietly(name_or_path: str | os.PathLike[str], overrides: Overrides) -> Instance:
    """As `load`, for a caller that prints the `warning_lines` itself."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"load needs a name or a path, not {type(name_or_path).__name__}")
    if isinstance(name_or_path, str) and name_or_path in listed():
        return named_entry(name_or_path, overrides).load()
    path = _existing(os.fspath(name_or_path))
    if path is None:
        raise _not_found(os.fspath(name_or_path))
    draft = read_path(path, overrides)
    return build(draft, _file_name(path, draft), overrides)


def select(targets: Sequence[str], suites: Sequence[str] = (), *, generated: bool = False, **flags: Any) -> list[Entry]:
    """The instances of these suites and targets, each once and under a name of its own. Every file is read and checked.

    `generated` swaps each published instance for its stand-in. `flags` are the keywords of `load`.
    """
    overrides = Overrides.of(flags)
    found: list[str | Path] = [name for suite in suites for name in _suite(suite)]
    found += [item for target in targets for item in _expand(os.fspath(target))]
    if overrides.truck_times is not None and len(found) > 1:
        # A folder may hold the table of times beside the sheets, and that table is no instance.
        table = Path(os.path.expanduser(overrides.truck_times)).resolve()
        found = [item for item in found if isinstance(item, str) or item.resolve() != table] or found
    names = [item for item in found if isinstance(item, str)]
    if generated and found and not names:
        raise InputError("--generated cannot apply: it swaps published instances for stand-ins, and these are files")
    if generated:
        names = [stand_ins().get(name, name) for name in names]
    paths: dict[Path, Path] = {}
    for item in found:
        if isinstance(item, Path):
            paths.setdefault(item.resolve(), item)
    files = [(path, _file_entry(path, overrides)) for path in paths.values()]
    named = [named_entry(name, overrides) for name in dict.fromkeys(names)]
    return named + _with_unique_names(files, {entry.name for entry in named})


def describe(instance: Instance) -> str:
    """One line of all that was assumed."""
    plain = (
        f"{counted(instance.customers, 'customer')}, {len(instance.eligible)} eligible for drones",
        *([counted(instance.trucks, "truck")] if instance.trucks > 1 else []),
        counted(instance.drones, "drone"),
        "times from its matrices (no speeds or metric)",
        "depot node 0",
    )
    return printable(f"{instance.name}: {'; '.join(instance._origin.assumed or plain)}")


def warning_lines(instance: Instance) -> list[str]:
    """One line for each thing in the instance's file that was skipped."""
    return [printable(f"warning: {line}") for line in instance._origin.warnings]


def _suite(suite: str) -> list[str]:
    if suite not in SUITES:
        raise unknown("suite", suite, SUITES)
    return [item.name for item in listed().values() if item.published and item.suite == suite]


def _existing(target: str) -> Path | None:
    path = os.path.expanduser(target)
    return Path(path) if os.path.exists(path) else None


def _expand(target: str) -> Sequence[str | Path]:
    """A name wins over a file called the same; `./` in front names the file."""
    if target in listed():
        return [target]
    if path := _existing(target):
        return _instances_in(path)
    if target in SUITES:
        return _suite(target)
    if not set("*?[") & set(target):
        raise _not_found(target)
    paths = map(Path, sorted(glob.glob(os.path.expanduser(target), recursive=True)))
    if wanted := [path for path in paths if not _is_clutter(path)]:
        return [file for path in wanted for file in _instances_in(path)]
    matches = [item for item in listed().values() if fnmatchcase(item.name, target)]
    if not matches:
        raise InputError(f"{printable(target)}: this pattern matches no instance and no file")
    matches = [item for item in matches if item.published] or matches
    # `att48-*` is the map's instances with one truck, which every method solves, and `att48-t*` is its fleets.
    return [item.name for item in matches if item.suite != "fleet"] or [item.name for item in matches]


def _instances_in(path: Path) -> list[Path]:
    paths = list(_walk(path, set()))
    if not paths:
        raise InputError(f"{printable(str(path))}: there is no instance in this folder")
    return paths


def _walk(path: Path, seen: set[Path]) -> Iterator[Path]:
    if not path.is_dir() or is_instance_folder(path):
        yield path
    elif path.resolve() not in seen:
        seen.add(path.resolve())
        for child in listing(path):
            if not _is_clutter(child):
                yield from _walk(child, seen)


def _is_clutter(path: Path) -> bool:
    """Hidden files, documents and results folders are passed over. Everything else must be an instance."""
    if path.name.startswith((".", "~$")) or path.stem.lower() in _CLUTTER:
        return True
    return os.path.exists(path / "manifest.json") if path.is_dir() else path.suffix.lower() in _DOCUMENTS


def _not_found(target: str) -> InputError:
    if target in SUITES:
        return InputError(f"{target} is a suite, not one instance; `pdstsp-cluster datasets list {target}` names them")
    path = Path(os.path.expanduser(target))
    if len(path.parts) > 1 or path.suffix:
        siblings = os.listdir(path.parent) if os.path.isdir(path.parent) and os.access(path.parent, os.R_OK) else []
        suggestion = nearest(path.name, siblings)
        advice = "" if suggestion is None else f"; did you mean {suggestion!r}?"
        return InputError(f"{printable(target)}: no such file or folder{advice}")
    if starting := [name for name in listed() if target and name.startswith(f"{target}-")]:
        return InputError(f"unknown instance {target!r}; did you mean {starting[0]!r}, or with `run` '{target}-*'?")
    return unknown("instance or file", target, listed())


def _file_name(path: Path, draft: Draft) -> str:
    path = Path(os.path.abspath(path))
    if draft.name:
        return draft.name
    if path.is_dir():
        name = path.name
    elif path.stem.lower() == "nodes":
        name = f"{path.parent.name}-nodes"
    else:
        name = path.stem
    return printable(name).strip() or "instance"


def _file_entry(path: Path, overrides: Overrides) -> Entry:
    draft = read_path(path, overrides)
    instance = build(draft, _file_name(path, draft), overrides)
    return Entry(printable(instance.name), None, instance.customers, instance.trucks, False, lambda: draft, overrides)


def _with_unique_names(files: list[tuple[Path, Entry]], taken: set[str]) -> list[Entry]:
    """Namesakes take their file's name, and then as many of their folders' names as tell them apart."""
    names = [entry.name for _, entry in files]
    for depth in range(1, 100):
        uses = Counter([*names, *taken])
        for index, (path, _) in enumerate(files):
            if uses[names[index]] > 1:
                parts = Path(os.path.abspath(path)).parts[1:]
                names[index] = printable("-".join(parts[-depth:]))
                if depth > len(parts):
                    names[index] += f"-{index + 1}"
        if max(uses.values(), default=1) == 1:
            break
    return [replace(entry, name=name) for (_, entry), name in zip(files, names, strict=True)]
