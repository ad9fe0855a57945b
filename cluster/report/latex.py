"""Tables as a LaTeX document. Each table can be copied out on its own."""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

from cluster.report.findings import Finding
from cluster.report.plain import DETAILS_SHOWN
from cluster.report.table import Column, Table, printable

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
    alignment = "".join("r" if column.numeric else "l" for column in table.shown)
    caption = rf"\caption{{{escape(table.title)}}}\label{{tab:{table.name}}}"
    notes = escape(" ".join(table.notes))
    if len(table.rows) > _ROWS_ON_A_PAGE:
        yield from (r"\clearpage", r"{\footnotesize", rf"\begin{{longtable}}{{{alignment}}}", rf"{caption} \\")
        yield from (*_head(table), r"\endfirsthead", *_head(table), r"\endhead", *_body(table))
        yield from (r"\end{longtable}", rf"{notes}\par}}")
    else:
        yield from (r"\begin{table}[!ht]", r"\centering\small", caption, r"\smallskip")
        yield r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
        yield from (rf"\begin{{tabular}}{{{alignment}}}", *_head(table), *_body(table), r"\end{tabular}}")
        yield from (rf"\par\smallskip{{\footnotesize {notes}\par}}", r"\end{table}")


def _head(table: Table) -> Iterator[str]:
    yield r"\toprule"
    if table.groups:
        yield " & ".join(rf"\multicolumn{{{span}}}{{c}}{{{escape(group)}}}" for group, span in table.groups) + r" \\"
        last = 0
        for group, span in table.groups:
            last += span
            if group:
                yield rf"\cmidrule(lr){{{last - span + 1}-{last}}}"
    yield " & ".join(escape(column.heading) for column in table.shown) + r" \\"
    yield r"\midrule"


def _body(table: Table) -> Iterator[str]:
    columns = table.shown
    for place, row in enumerate((*table.rows, *table.footer)):
        if place == len(table.rows):
            yield r"\midrule"
        yield " & ".join(_cell(column, row) for column in columns) + r" \\"
    yield r"\bottomrule"


def _cell(column: Column, row: dict[str, Any]) -> str:
    text = column.show(row)
    if text == "-":
        return "--"
    return f"$-${text[1:]}" if column.numeric and text.startswith("-") else escape(text)
