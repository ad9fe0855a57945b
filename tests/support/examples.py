"""Runs the examples of a Markdown page in the current folder: `python examples.py PAGE`.

Blocks fenced as `sh` or `python` are run in order, and the Python ones share their variables. A block with
`title="name"` is saved under that name. All other blocks are left alone.
"""

import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt


class Example(NamedTuple):
    line: int
    language: str
    file: str | None
    text: str


def examples(page):
    found = []
    for token in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        if token.type == "fence":
            language, title = token.info.strip().partition(" ")[0], re.search(r'title="([^"]+)"', token.info)
            if title or language in ("sh", "python"):
                found.append(Example(token.map[0] + 1, language, title and title[1], token.content))
    return found


def run(page):
    variables = {"__name__": "__main__"}
    sys.path[0] = str(Path.cwd())
    for example in examples(page):
        print(f"--- {page.name}, line {example.line}", flush=True)
        if example.file:
            Path(example.file).parent.mkdir(parents=True, exist_ok=True)
            Path(example.file).write_text(example.text, encoding="utf-8")
        elif example.language == "sh":
            subprocess.run(["bash", "-e", "-u", "-o", "pipefail", "-c", example.text], check=True)
        else:
            exec(compile("\n" * example.line + example.text, str(page), "exec"), variables)


if __name__ == "__main__":
    run(Path(sys.argv[1]))
