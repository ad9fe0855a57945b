"""Tables as a LaTeX document. Each table can be copied out on its own."""

import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from cluster.report.findings import Finding
from cluster.report.plain import DETAILS_SHOWN
from cluster.report.table import Column, Table, groups_of, printable

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{booktabs,graphicx,longtable}
\setlength{\parindent}{0pt}
\setlength{\tabcolsep}{4pt}
\begin{document}
"""
_ROWS_ON_A_PAGE = 32
_CHARACTERS_ON_A_LINE = 165  # of a long table, which cannot be scaled to fit
_COMMANDS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after \\ or \item they would be read as arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
}
_NOT_IN_T1 = "ĦħĸĿŀŉŦŧſ"


def to_latex(found: Sequence[Finding], tables: Sequence[Table]) -> str:
    blocks = [*(_finding(finding) for finding in found), *map(_table, tables)]
    return "\n".join([_PREAMBLE, *("\n".join(lines) + "\n" for lines in blocks), r"\end{document}", ""])


def to_latex_tables(tables: Sequence[Table]) -> str:
    """For `\\input` in another document."""
    lines = (line for table in tables for line in _table(table))
    return "\n".join([r"% Needs \usepackage[T1]{fontenc} and \usepackage{booktabs,graphicx,longtable}", *lines, ""])


def escape(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", printable(text)))).replace("--", "-{}-")


def _character(character: str) -> str:
    """pdflatex stops at a character that its fonts lack, so such a one is written as its code point."""
    if character in _COMMANDS:
        return _COMMANDS[character]
    return character if ord(character) < 0x180 and character not in _NOT_IN_T1 else f"(U+{ord(character):04X})"


def _finding(finding: Finding) -> Iterator[str]:
    yield rf"\textbf{{{escape(finding.headline)}}}"
    if finding.details:
        yield r"\begin{itemize}"
        yield from (rf"\item {escape(detail)}" for detail in finding.first(DETAILS_SHOWN))
        yield r"\end{itemize}"


def _table(table: Table) -> Iterator[str]:
    """A table that is long and wide goes on in further ones."""
    caption = rf"\caption{{{escape(table.title)}}}\label{{tab:{table.name}}}"
    notes = escape(" ".join(table.notes))
    if len(table.rows) > _ROWS_ON_A_PAGE:
        yield from (r"\clearpage", r"{\footnotesize")
        widths = {c: 2 + max(len(c.heading), *(len(c.show(row)) for row in table.rows)) for c in table.shown}
        for columns in table.parts(lambda columns: _width(columns, widths) <= _CHARACTERS_ON_A_LINE):
            yield from (rf"\begin{{longtable}}{{{_alignment(columns)}}}", rf"{caption} \\")
            yield from (*_head(columns), r"\endfirsthead", *_head(columns), r"\endhead", *_body(table, columns))
            yield r"\end{longtable}"
            caption = rf"\caption[]{{{escape(table.title)}, continued}}"
        yield rf"{notes}\par}}"
    else:
        yield from (r"\begin{table}[!ht]", r"\centering\small", caption, r"\smallskip")
        yield r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
        yield rf"\begin{{tabular}}{{{_alignment(table.shown)}}}"
        yield from (*_head(table.shown), *_body(table, table.shown), r"\end{tabular}}")
        yield from (rf"\par\smallskip{{\footnotesize {notes}\par}}", r"\end{table}")


def _width(columns: list[Column], widths: dict[Column, int]) -> int:
    groups = groupby(columns, lambda column: column.group)
    return sum(max(2 + len(group), sum(map(widths.__getitem__, own))) for group, own in groups)


def _alignment(columns: list[Column]) -> str:
    return "".join("r" if column.numeric else "l" for column in columns)


def _head(columns: list[Column]) -> Iterator[str]:
    yield r"\toprule"
    if groups := groups_of(columns):
        yield " & ".join(rf"\multicolumn{{{span}}}{{c}}{{{escape(group)}}}" for group, span in groups) + r" \\"
        last = 0
        for group, span in groups:
            last += span
            if group:
                yield rf"\cmidrule(lr){{{last - span + 1}-{last}}}"
    yield " & ".join(escape(column.heading) for column in columns) + r" \\"
    yield r"\midrule"


def _body(table: Table, columns: list[Column]) -> Iterator[str]:
    for place, row in enumerate((*table.rows, *table.footer)):
        if place == len(table.rows):
            yield r"\midrule"
        yield " & ".join(_cell(column, row) for column in columns) + r" \\"
    yield r"\bottomrule"


def _cell(column: Column, row: dict[str, Any]) -> str:
    text = column.show(row)
    if text == "-":
        return "--"
    figure = text.lstrip("<>-") if column.numeric else text
    text = (f"${signs}$" if (signs := text.removesuffix(figure)) else "") + escape(figure)
    return (rf"\textbf{{{text}}}" if column.is_bold(row) else text) + (r"\rlap{$^*$}" if column.star(row) else "")
