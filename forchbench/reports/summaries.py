"""What the commands other than `sweep` print."""

from collections.abc import Mapping
from typing import Any

from forchbench.records.rows import Frame, badness
from forchbench.reports import notation
from forchbench.reports.layout import Layout, common


def solution_text(summary: Mapping[str, Any]) -> str:
    from tabulate import tabulate

    figures = [
        ("DoFs", f"{summary['dofs']:,}"),
        ("Newton steps", summary["newton_iterations"]),
        ("mass defect", f"{summary['mass_defect']:.1e}"),
        ("max speed", f"{summary['max_speed']:.6g}"),
        ("Forchheimer number", f"{summary['forchheimer_number']:.3g}"),
    ]
    units = {"effective_permeability_md": " mD", "effective_permeability": "", "effective_kappa": ""}
    for key in [key for key in units if key in summary][:1]:
        name = "effective κ" if key.endswith("kappa") else "effective permeability"
        figures.append((f"{name} along {summary['effective_axis']}", f"{summary[key]:.7g}{units[key]}"))
    boundaries = [(name, b["outflow"], b["mean_pressure"]) for name, b in summary["boundaries"].items()]
    fluxes = tabulate(
        boundaries, ["boundary", "outflow", "mean pressure"], floatfmt=".7g", disable_numparse=[0]
    )
    parts = [tabulate(figures, tablefmt="plain", disable_numparse=True), fluxes]
    if wells := [
        (name, well["rate"], well["cell_pressure"]) for name, well in summary.get("wells", {}).items()
    ]:
        parts.append(tabulate(wells, ["well", "rate", "cell pressure"], floatfmt=".7g", disable_numparse=[0]))
    return "\n\n".join(parts)


def search_text(rows: Frame) -> str:
    worst = rows.assign(badness=badness(rows)).dropna(subset="badness").nlargest(5, "badness")
    varying = [name for name in ("degree", "options") if rows[name].nunique() > 1]
    lines = [
        f"  {notation.entry(row)} at {notation.place(row)}"
        + "".join(f", {row.options if name == 'options' else f'k = {row.degree}'}" for name in varying)
        for row in worst.itertuples()
    ]
    heading = f"{notation.title(common(Layout(rows).rows))}: the worst of {len(rows)} cells tried"
    return "\n".join([heading, *lines, "A search can miss a worse cell."])


def check_text(findings: Frame) -> str:
    lines = []
    for plugin, rows in findings.groupby("plugin", sort=False):
        failed = (rows["status"] == "failed").any()
        properties = ", ".join(rows[rows["status"] == "ok"]["property"].unique())
        lines.append(f"{plugin}: " + ("FAILED" if failed else f"ok ({properties})"))
        faults = rows[rows["status"] != "ok"].itertuples()
        lines += [f"  {r.status}: {r.property} on {r.setting}: {r.message}" for r in faults]
    return "\n".join(lines)


def comparison_text(changes: Frame) -> str:
    lines = [
        f"{row.change}: {row.old} → {row.new} for {notation.title(row)}, {notation.place(row)}"
        for row in changes.itertuples()
    ]
    worse = int((changes["change"] == "worse").sum())
    caveat = " The runs had different tolerances." * bool(changes.attrs.get("notes"))
    return "\n".join([*lines, f"{worse} cell(s) worse, {len(changes) - worse} better.{caveat}"])
