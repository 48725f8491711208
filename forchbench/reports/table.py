"""One table, for the terminal, Markdown and LaTeX."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tabulate import tabulate

from forchbench.records.rendered import new_rendering
from forchbench.reports.notation import latex_number, latex_text, markdown_text

PAGE_ROWS, PAGE_WIDTH = 36, 92  # what fits an article's page; the width is in characters


@dataclass(frozen=True)
class Table:
    name: str  # for its files and its label
    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    nested: int = 0  # leading columns whose repeated values are shown once
    latex_headers: Sequence[str] = field(default_factory=list)

    def render(self, style: str) -> str:
        if style == "latex":
            return "\n\n".join(self._latex_floats())
        rows, align = self._nest(self.rows), ["right"] * len(self.headers)
        if style == "terminal":
            body = tabulate(rows, self.headers, "simple", disable_numparse=True, colalign=align)
            return f"{self.caption}\n\n{body}"
        headers, *rows = ([markdown_text(text) for text in row] for row in (self.headers, *rows))
        body = tabulate(rows, headers, "pipe", disable_numparse=True, colalign=align)
        return f"{markdown_text(self.caption)}\n\n{body}"

    def write(self, folder: Path) -> None:
        for suffix, style in (("tex", "latex"), ("md", "markdown")):
            new_rendering(folder, f"table-{self.name}.{suffix}").write_text(
                self.render(style) + "\n", "utf-8"
            )

    def _nest(self, rows: Sequence[Sequence[str]]) -> list[list[str]]:
        return [
            ["" if k < self.nested and row[: k + 1] == above[: k + 1] else text for k, text in enumerate(row)]
            for row, above in zip(rows, [[], *rows], strict=False)
        ]

    def _column_groups(self) -> Iterator[list[int]]:
        """As many columns as fit a page, each time with the nested ones."""
        widths = [
            max((len(row[k]) + 3 * ("e" in row[k]) for row in self.rows), default=0) + 3
            for k in range(len(self.headers))
        ]
        keys, group = list(range(self.nested)), list[int]()
        for column in range(self.nested, len(widths)):
            if group and sum(widths[k] for k in (*keys, *group, column)) > PAGE_WIDTH:
                yield keys + group
                group = []
            group.append(column)
        yield keys + group

    def _latex_floats(self) -> Iterator[str]:
        headers = self.latex_headers or [latex_text(header) for header in self.headers]
        caption = rf"\caption{{{latex_text(self.caption)}}}" + "\n" + rf"\label{{tab:{self.name}}}"
        for columns in self._column_groups():
            for start in range(0, len(self.rows) or 1, PAGE_ROWS):
                rows = self._nest([[row[k] for k in columns] for row in self.rows[start : start + PAGE_ROWS]])
                body = self._tabular(rows, [headers[k] for k in columns])
                size = r"\centering\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.25}"
                yield "\n".join([r"\begin{table}[!htbp]", size, body, caption, r"\end{table}"])
                caption = rf"\par\medskip Table~\ref{{tab:{self.name}}}, continued."

    def _tabular(self, rows: list[list[str]], headers: list[str]) -> str:
        typeset = [
            [latex_number(text) if text[:1] in "≥0123456789" else latex_text(text) for text in row]
            for row in rows
        ]
        lines = tabulate(typeset, headers, "latex_raw", disable_numparse=True).splitlines()
        layout = "|" + "c|" * self.nested + "r" * (len(headers) - self.nested) + "|"
        result = [rf"\begin{{tabular}}{{{layout}}}", *lines[1:4]]
        for index, (row, line) in enumerate(zip(rows, lines[4:-2], strict=True)):
            # A rule opens each new value of an outer column.
            level = next((k for k in range(max(self.nested - 1, min(self.nested, 1))) if row[k]), None)
            if index and level is not None:
                result.append(rf"\cline{{{level + 1}-{len(headers)}}}")
            result.append(line)
        return "\n".join([*result, *lines[-2:]])
