"""Tables of text, shown in statsmodels' look as text, HTML, LaTeX or CSV."""

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

_WIDTH = 78
_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}",
} | {mark: "\\" + mark for mark in "#$%&_{}"}  # fmt: skip


@dataclass(frozen=True)
class Grid:
    """Rows of text. Without a header, they are two (label, value) pairs side by side."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] | None = None

    @classmethod
    def of_pairs(cls, left: Sequence[tuple[str, str]], right: Sequence[tuple[str, str]]) -> "Grid":
        length = max(len(left), len(right))
        sides = [
            [(f"{label}:", value) for label, value in side] + [("", "")] * (length - len(side))
            for side in (left, right)
        ]
        return cls([[*first, *second] for first, second in zip(*sides, strict=True)])

    @property
    def lines(self) -> list[Sequence[str]]:
        return [*([self.header] if self.header else []), *self.rows]

    @property
    def aligns(self) -> str:
        return "l" + "r" * (len(self.header) - 1) if self.header else "lrlr"


def number(value: float, decimals: int = 4) -> str:
    """A number in fixed notation, unless that would hide its digits."""
    if not math.isfinite(value) or value == 0 or 10.0 ** (1 - decimals) <= abs(value) < 1e5:
        return f"{value:.{decimals}f}"
    return f"{value:.1f}" if 1e5 <= abs(value) < 1e9 else f"{value:.3e}"


def time_text(time: object) -> str:
    """A time without its zone, and without a time of day if that is midnight."""
    return re.sub(r"(?<=:\d\d)[-+]\d\d:\d\d$", "", str(time)).removesuffix(" 00:00:00")


def _latex(text: str) -> str:
    return re.sub(r"[\\~^<>|\[\]*#$%&_{}]", lambda found: _LATEX[found[0]], text)


class Tables(Summary):
    """A statsmodels Summary whose names are escaped in every format."""

    def __init__(self, title: str, grids: Sequence[Grid], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self._title = title
        widths = [_column_widths(grid) for grid in grids]
        alike = [each for grid, each in zip(grids, widths, strict=True) if grid.header]
        for each in alike:  # tables of the same shape share their columns
            each[1:] = map(max, zip(*(w[1:] for w in alike if len(w) == len(each)), strict=True))
        total = max(_WIDTH, *map(sum, widths))
        self.tables = [
            _simple_table(grid, each, total, None if position else title)
            for position, (grid, each) in enumerate(zip(grids, widths, strict=True))
        ]
        self._notes = list(notes)
        if notes:
            self.add_extra_txt(
                [
                    textwrap.fill(n, total, subsequent_indent="    ", break_on_hyphens=False)
                    for n in notes
                ]
            )

    def __repr__(self) -> str:
        return self.as_text()

    def as_html(self) -> str:
        """The tables and notes as HTML."""
        notes = [f"<p>{html.escape(note)}</p>" for note in self._notes]
        return "\n".join([table.as_html() for table in self.tables] + notes)

    def as_csv(self) -> str:
        """The tables and notes as comma-separated values."""
        notes = [_csv([note] for note in self._notes)] * bool(self._notes)
        return "\n".join([table.as_csv() for table in self.tables] + notes)

    def as_latex(self) -> str:
        """The tables in booktabs style."""
        parts = [r"\begin{center}", rf"\textbf{{{_latex(self._title)}}}", ""]
        for table in self.tables:
            parts += [table.as_latex_tabular(center=False), ""]
        return "\n".join([*parts, r"\end{center}", *(f"\n{_latex(n)}" for n in self._notes)])


class _Table(SimpleTable):
    """One table, which quotes and escapes its cells as each format needs."""

    def _lines(self) -> list[list[str]]:
        return [[str(cell.data).strip() for cell in row] for row in self]

    @property
    def _aligns(self) -> str:
        return self.output_formats["txt"]["data_aligns"].ljust(len(self[0]), "r")

    def as_csv(self, **look: Any) -> str:
        return _csv([[self.title]] * bool(self.title) + self._lines())

    def as_html(self, **look: Any) -> str:
        parts = ['<table class="simpletable">']
        parts += [f"<caption>{html.escape(self.title)}</caption>"] if self.title else []
        for row, line in zip(self, self._lines(), strict=True):
            tags = ["th" if row.datatype == "header" or a == "l" else "td" for a in self._aligns]
            cells = (f"<{t}>{html.escape(c)}</{t}>" for t, c in zip(tags, line, strict=True))
            parts.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*parts, "</table>"])

    def as_latex_tabular(self, center: bool = True, **look: Any) -> str:
        lines = [" & ".join(map(_latex, line)) + r" \\" for line in self._lines()]
        if self[0].datatype == "header":
            lines.insert(1, r"\midrule")
        lines = [rf"\begin{{tabular}}{{{self._aligns}}}", r"\toprule", *lines]
        lines += [r"\bottomrule", r"\end{tabular}"]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)


def _csv(lines: Iterable[Sequence[str]]) -> str:
    """A spreadsheet would run text that begins with = + - or @, so that gets an apostrophe."""

    def inert(cell: str) -> str:
        is_number = re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", cell)
        return "'" + cell if cell.lstrip().startswith(tuple("=+-@")) and not is_number else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(inert, line) for line in lines)
    return text.getvalue()


def _column_widths(grid: Grid) -> list[int]:
    widths = [max(map(len, column)) for column in zip(*grid.lines, strict=True)]
    if grid.header:
        return [widths[0], *(max(width + 2, 9) for width in widths[1:])]
    return [widths[0], widths[1] + 1, widths[2] + 3, widths[3] + 1]


def _simple_table(grid: Grid, widths: list[int], total: int, title: str | None) -> SimpleTable:
    spare = total - sum(widths)
    rows = [list(row) for row in grid.rows]
    if grid.header:
        share = min(spare // len(widths), 2)
        widths = [widths[0] + spare - share * (len(widths) - 1), *(w + share for w in widths[1:])]
    else:
        widths = [widths[0], widths[1] + spare // 2, widths[2], widths[3] + spare - spare // 2]
        rows = [[a, b, f"   {c}", d] for a, b, c, d in rows]
    look = {
        "colwidths": widths, "colsep": "", "data_aligns": grid.aligns, "header_align": "r",
        "table_dec_above": "=", "table_dec_below": "=", "header_dec_below": "-",
    }  # fmt: skip
    header = grid.header and [grid.header[0].ljust(widths[0]), *grid.header[1:]]
    return _Table(rows, header, title=title, txt_fmt=look)
