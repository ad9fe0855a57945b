"""Which reader a file needs, judged by its content."""

from dataclasses import replace
from pathlib import Path

from pdstsp.errors import InputError
from pdstsp.formats import murray_chu
from pdstsp.formats.draft import Draft, Overrides
from pdstsp.formats.json_form import read_json
from pdstsp.formats.json_text import is_json
from pdstsp.formats.preamble import refuse_min_cost
from pdstsp.formats.sheet import read_rows
from pdstsp.formats.table import read_table
from pdstsp.formats.text import Source, printable, read_source
from pdstsp.formats.tsplib import is_tsplib, read_tsplib


def read_path(path: Path, overrides: Overrides) -> Draft:
    """Read a file, or a Murray-Chu folder."""
    if not path.is_dir():
        source = read_source(path, overrides.encoding)
        if is_json(source):
            overrides.refuse(source.place, ("decimal",), "JSON always has decimal points")
        return read_draft(source, overrides.decimal)
    files = murray_chu_files(path)
    if not files:
        raise InputError(f"{printable(str(path))}: this is no Murray-Chu folder; name one file, or give it to `run`")
    place = printable(str(path))
    if list(files) == ["nodes.csv"]:
        draft = read_path(files["nodes.csv"], overrides)
    else:
        sources = {name: read_source(file, overrides.encoding) for name, file in files.items()}
        draft = murray_chu.read_murray_chu(place, sources, overrides.decimal)
    others = [file.name for file in listing(path) if file not in files.values() and not file.name.startswith(".")]
    if not others:
        return draft
    names = ", ".join(others[:5]) + f" and {len(others) - 5} more" * (len(others) > 5)
    return replace(draft, warnings=(*draft.warnings, f"{place}: skipped what is no Murray-Chu file: {names}"))


def read_draft(source: Source, decimal: str | None = None) -> Draft:
    """To add a format, add its test and its reader here."""
    if not source.text or source.text.isspace():
        raise source.error("the file is empty")
    if is_json(source):
        draft = read_json(source)
    elif is_tsplib(source):
        draft = read_tsplib(source, decimal)
    else:
        refuse_min_cost(source)
        draft = read_rows(read_table(source, decimal))
    return replace(draft, warnings=(*source.warnings, *draft.warnings))


def murray_chu_files(folder: Path) -> dict[str, Path]:
    """Those files of a Murray-Chu instance that the folder holds, in any letter case."""
    present = {path.name.lower(): path for path in listing(folder)}
    return {name: present[name.lower()] for name in murray_chu.FILES if name.lower() in present}


def listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{printable(str(folder))}: {error.strerror}") from None
