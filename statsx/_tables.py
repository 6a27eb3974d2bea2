"""Tables of text, shown in statsmodels' look as text, HTML or LaTeX."""

import html
import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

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
    """A statsmodels Summary whose names are escaped in HTML and LaTeX."""

    def __init__(self, title: str, grids: Sequence[Grid], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self._title, self._grids = title, grids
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
        parts = []
        for position, grid in enumerate(self._grids):
            parts.append('<table class="simpletable">')
            if position == 0:
                parts.append(f"<caption>{html.escape(self._title)}</caption>")
            for line in grid.lines:
                tags = ["th" if line is grid.header or a == "l" else "td" for a in grid.aligns]
                cells = (f"<{t}>{html.escape(c)}</{t}>" for t, c in zip(tags, line, strict=True))
                parts.append(f"<tr>{''.join(cells)}</tr>")
            parts.append("</table>")
        return "\n".join(parts + [f"<p>{html.escape(note)}</p>" for note in self._notes])

    def as_latex(self) -> str:
        """The tables in booktabs style."""
        parts = [r"\begin{center}", rf"\textbf{{{_latex(self._title)}}}", ""]
        for grid in self._grids:
            lines = [" & ".join(map(_latex, line)) + r" \\" for line in grid.lines]
            if grid.header:
                lines.insert(1, r"\midrule")
            parts += [rf"\begin{{tabular}}{{{grid.aligns}}}", r"\toprule", *lines]
            parts += [r"\bottomrule", r"\end{tabular}", ""]
        return "\n".join([*parts, r"\end{center}", *(f"\n{_latex(n)}" for n in self._notes)])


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
    return SimpleTable(rows, header, title=title, txt_fmt=look)
