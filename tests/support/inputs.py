"""Small instance files, and the command line in this process."""

import sys
from typing import NamedTuple

from pdstsp.benchmarks.catalogue import datasets_folder

EXAMPLES = datasets_folder() / "examples"
EXAMPLE_FILES = [*sorted(path for path in EXAMPLES.iterdir() if path.is_file()), EXAMPLES / "murray-chu" / "nodes.csv"]
COMMAND = [sys.executable, "-m", "cluster.cli"]


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def saved(folder, content, name="input.txt"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def facts(instance):
    """All that a file's spelling must not change."""
    points = None if instance.coordinates is None else instance.coordinates.tolist()
    return instance.checksum, instance.labels, points


def command(capsys, *arguments):
    from cluster.cli import main

    code = 0
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as exit_:
        code = exit_.code or 0
    return Outcome(code, *capsys.readouterr())
