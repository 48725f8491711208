"""Everything that is made from stored rows."""

import os
from pathlib import Path

from forchbench.records.rendered import new_rendering
from forchbench.records.rows import Frame, Results, load
from forchbench.reports.convergence import convergence_tables
from forchbench.reports.latex import LATEX_STYLES
from forchbench.reports.layout import Names
from forchbench.reports.notation import markdown_text
from forchbench.reports.tables import sweep_tables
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
    rows: Names = None,
    columns: Names = None,
    latex_style: str = "plain",
) -> str:
    """The tables and verdicts of a results folder, a CSV file or a DataFrame, as text.

    With `out`, they are also written there in LaTeX and Markdown, with the plots. `rows` and `columns`
    name the axes of a sweep's tables. `latex_style` is "plain", "booktabs" or "paper".
    """
    for what, given, known in (("style", style, STYLES), ("LaTeX style", latex_style, LATEX_STYLES)):
        if given not in known:
            raise InputError(unknown(what, given, known))
    frame = load(results)
    if "cond" not in frame and (rows or columns):
        raise InputError("rows and columns apply to sweeps, not to convergence studies")
    found = sweep_tables(frame, rows, columns) if "cond" in frame else convergence_tables(frame)
    notes = [verdict_text(frame)] if "cond" in frame else []
    notes += [] if frame.attrs.get("complete", True) else [INCOMPLETE]
    if out is not None:
        folder = Path(out)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for table in found:
                table.write(folder, latex_style)
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from error
        if notes:
            text = markdown_text("\n\n".join(notes)) + "\n"
            new_rendering(folder, "verdicts.md").write_text(text, encoding="utf-8")
        if plots:
            _write_plots(frame, folder)
    if style == "latex":
        notes = ["\n".join(f"% {line}" for line in note.splitlines()) for note in notes]
    notes = [markdown_text(note) if style == "markdown" else note for note in notes]
    return "\n\n".join([table.render(style, latex_style) for table in found] + notes)


def _write_plots(frame: Frame, folder: Path) -> list[Path]:
    """As PNG and as PDF. Returns the former."""
    from forchbench.reports.convergence_plots import convergence_plots
    from forchbench.reports.figures import style
    from forchbench.reports.plots import sweep_plots

    written = []
    with style():
        for name, figure in (sweep_plots if "cond" in frame else convergence_plots)(frame):
            written.append(new_rendering(folder, f"plot-{name}.png"))
            figure.savefig(written[-1], dpi=200)
            figure.set_layout_engine("none")  # it is laid out now
            figure.savefig(new_rendering(folder, f"plot-{name}.pdf"), metadata={"CreationDate": None})
    return written
