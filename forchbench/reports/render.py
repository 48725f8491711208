"""Everything that is made from stored rows."""

import os
from pathlib import Path

from forchbench.records.rendered import new_rendering
from forchbench.records.rows import Results, load
from forchbench.reports.notation import markdown_text
from forchbench.reports.tables import tables
from forchbench.reports.verdicts import verdict_text
from forchbench.runtime.errors import InputError, unknown

STYLES = ("terminal", "markdown", "latex")
INCOMPLETE = "This run has not finished: cells are missing. Run its command again to complete it."


def report(
    results: Results,
    out: str | os.PathLike[str] | None = None,
    *,
    style: str = "terminal",
    plots: bool = True,
) -> str:
    """The tables and verdicts of a results folder, a CSV file or a DataFrame, as text.

    With `out`, they are also written there in LaTeX and Markdown, with the plots.
    """
    if style not in STYLES:
        raise InputError(unknown("style", style, STYLES))
    rows = load(results)
    found = tables(rows)
    notes = [verdict_text(rows)] if "cond" in rows else []
    notes += [] if rows.attrs.get("complete", True) else [INCOMPLETE]
    if out is not None:
        folder = Path(out)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for table in found:
                table.write(folder)
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from error
        if notes:
            text = markdown_text("\n\n".join(notes)) + "\n"
            new_rendering(folder, "verdicts.md").write_text(text, encoding="utf-8")
        if plots:
            from forchbench.reports.plots import plots as figures

            for name, figure in figures(rows):
                figure.savefig(new_rendering(folder, f"plot-{name}.png"), dpi=100)
    if style == "latex":
        notes = ["\n".join(f"% {line}" for line in note.splitlines()) for note in notes]
    notes = [markdown_text(note) if style == "markdown" else note for note in notes]
    return "\n\n".join([table.render(style) for table in found] + notes)
