"""Plots of a sweep and of a convergence study."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from forchbench.records.axes import AXES, LINEAR
from forchbench.records.rows import Frame
from forchbench.reports import notation
from forchbench.reports.tables import ERRORS, RATIOS, series
from forchbench.reports.verdicts import is_grid


def plots(rows: Frame) -> Iterator[tuple[str, Figure]]:
    """Each figure, with a name for its file."""
    if "cond" not in rows:
        yield ("ratios", _ratios(rows)) if set(RATIOS) <= set(rows) else ("errors", _errors(rows))
        return
    for name, group in series(rows):
        if group["cond"].isna().all():
            continue
        if is_grid(group):
            yield f"{name}-map", _heat_map(group)
            yield f"{name}-h", _against_h(group)
        else:
            yield f"{name}-search", _search(group)


def panels(title: str, count: int, width: float = 4.4) -> tuple[Figure, Sequence[Any]]:
    figure = Figure(figsize=(max(width * count, 6.5), 3.9), layout="constrained")
    figure.suptitle(title.replace("$", r"\$"), wrap=True)  # wrapping parses mathematics even if told not to
    return figure, figure.subplots(1, count, squeeze=False)[0]


def _label_logarithmic(axis: Any, span: float) -> None:
    """Plain numbers, with as many ticks as the span needs."""
    steps = (1, 1.2, 1.5, 2, 3, 4, 5, 7) if span < 8 else (1, 2, 5) if span < 1e3 else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: notation.parameter(value, 3)))
    axis.set_minor_locator(NullLocator())


def _h_axis(axes: Any, h: Any) -> None:
    sizes = sorted(h.dropna().unique())
    axes.set(xscale="log", yscale="log", xlabel="h")
    axes.set_xticks(sizes, [notation.parameter(size, 2) for size in sizes])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.invert_xaxis()
    axes.grid(alpha=0.3)


def _heat_map(rows: Frame) -> Figure:
    """κ×F on the finest mesh, one panel for each r."""
    finest = rows[rows["n"] == rows["n"].max()]
    kappas, forchheimers = (sorted(rows[axis].unique()) for axis in ("kappa", "forchheimer"))
    figure, axes = panels(
        f"{notation.title(next(rows.itertuples()))}, n = {rows['n'].max()}", finest["r"].nunique(), 3.8
    )
    top = max(2.0, rows["cond"].max())
    colours = LogNorm(1, top)
    for panel, (r, group) in zip(axes, finest.groupby("r"), strict=True):
        values = group.pivot(index="kappa", columns="forchheimer", values="cond").reindex(
            index=kappas, columns=forchheimers
        )
        image = panel.imshow(values, norm=colours, origin="lower", aspect="auto", cmap="viridis")
        for row in group.itertuples():
            if max(len(kappas), len(forchheimers)) <= 7:
                text = notation.entry(row).replace(" ", "\n")
            else:
                text = "" if row.status == "ok" else "×"
            colour = "white" if row.cond < top**0.6 else "black"
            at = forchheimers.index(row.forchheimer), kappas.index(row.kappa)
            size = 9 if len(forchheimers) < 5 else 6
            panel.text(*at, text, ha="center", va="center", color=colour, fontsize=size)
        for axis, ticks in ((panel.xaxis, forchheimers), (panel.yaxis, kappas)):
            shown = range(0, len(ticks), 1 + len(ticks) // 8)
            axis.set_ticks(shown, [notation.parameter(ticks[k], 3) for k in shown])
        panel.set(title=f"r = {notation.parameter(r)}", xlabel="F", ylabel="κ")
    bar = figure.colorbar(
        image, ax=axes, label="condition number (× if not ok)" if len(kappas) > 7 else "condition number"
    )
    _label_logarithmic(bar.ax.yaxis, top)
    return figure


def _against_h(rows: Frame) -> Figure:
    """A line for each (κ, F, r), coloured by κ. Unconverged values are lower bounds, and drawn as such."""
    figure, axes = panels(notation.title(next(rows.itertuples())), 2)
    shown = [
        ("cond", "cond_converged", "condition number"),
        ("iterations", "minres_converged", "MINRES iterations"),
    ]
    for panel, (column, flag, label) in zip(axes, shown, strict=True):
        for index, (kappa, group) in enumerate(rows.groupby("kappa")):
            lines = group.assign(value=group[column].where(group[flag]))
            lines = lines.pivot(index="n", columns=["forchheimer", "r"], values="value")
            drawn = panel.plot(
                group.groupby("n")["h"].max(), lines, "o-", color=f"C{index}", alpha=0.7, markersize=4
            )
            drawn[0].set_label(f"κ = {notation.parameter(kappa)}" if index < 10 else "_")
        bounds = rows[~rows[flag] & rows[column].gt(0)]
        if len(bounds):
            panel.plot(bounds["h"], bounds[column], "^", color="black", fillstyle="none", label="lower bound")
        top = 1.3 * max(1.5, rows[column].max())
        panel.set(ylabel=label, ylim=(0.95, top))
        _h_axis(panel, rows["h"])
        _label_logarithmic(panel.yaxis, top)
    handles = {line.get_label(): line for panel in axes for line in panel.get_legend_handles_labels()[0]}
    figure.legend(handles.values(), handles, loc="outside right center")
    return figure


def _search(rows: Frame) -> Figure:
    searched = [axis for axis in notation.SPOKEN if AXES[axis].value is float]
    figure, axes = panels(notation.title(next(rows.itertuples())), len(searched), 3.6)
    for panel, axis in zip(axes, searched, strict=True):
        for converged, group in rows.groupby("cond_converged"):
            mark, label = (".", "converged") if converged else ("^", "lower bound")
            panel.plot(group[axis], group["cond"], mark, label=label)
        scale = "linear" if AXES[axis].kind == LINEAR or not rows[axis].any() else "log"
        panel.set(xscale=scale, yscale="log", xlabel=notation.SYMBOLS[axis], ylabel="condition number")
        _label_logarithmic(panel.yaxis, rows["cond"].max())
    axes[0].legend()
    return figure


def _errors(rows: Frame) -> Figure:
    names = [name for name in ERRORS if name in rows and name != "darcy_velocity_error"]
    figure, axes = panels("Errors against the mesh size", len(names), 3.8)
    for panel, name in zip(axes, names, strict=True):
        for degree, group in rows.sort_values("n").groupby("degree"):
            h, error = group["h"].to_numpy(), group[name].to_numpy()
            (line,) = panel.plot(h, error, "o-", label=f"k = {degree}")
            slope = 0.7 * error[-1] * (h / h[-1]) ** (degree + 1)
            panel.plot(h, slope, ":", color=line.get_color(), label=f"slope {degree + 1}")
        panel.set(title=ERRORS[name][1])
        _h_axis(panel, rows["h"])
    axes[0].legend()
    return figure


def _ratios(rows: Frame) -> Figure:
    figure, axes = panels("Error over interpolation error: the worst case over F and r", 2)
    for panel, name in zip(axes, RATIOS, strict=True):
        for (kappa, degree), group in rows.groupby(["kappa", "degree"]):
            worst = group.groupby("h")[name].max()
            colour = f"C{sorted(rows['kappa'].unique()).index(kappa)}"
            label = f"κ = {notation.parameter(kappa)}, k = {degree}"
            panel.plot(worst, "o--" if degree else "o-", color=colour, label=label)
        panel.set(title=name.replace("_ratio", " norms"), ylim=(0.5, 2 * rows[list(RATIOS)].max().max()))
        _h_axis(panel, rows["h"])
    axes[0].legend()
    return figure


def cell_plots(title: str, history: Sequence[float], spectrum: Sequence[float], summary: str) -> Figure:
    """One cell's MINRES residuals, and its Ritz values."""
    figure, (residuals, eigenvalues) = panels(f"{title}\n{summary}", 2)
    residuals.semilogy(history, ".-")
    residuals.set(xlabel="MINRES iteration", ylabel="relative residual, in the preconditioner's norm")
    values = np.array(spectrum)
    for sign, label in ((1, "λ > 0"), (-1, "λ < 0")):
        eigenvalues.semilogy(np.sort(sign * values[sign * values > 0]), ".", label=label)
    eigenvalues.set(xlabel="Ritz values, by size", ylabel="|λ|")
    _label_logarithmic(eigenvalues.yaxis, abs(values).max(initial=1) / abs(values).min(initial=1))
    eigenvalues.legend()
    for panel in (residuals, eigenvalues):
        panel.grid(alpha=0.3)
        panel.xaxis.get_major_locator().set_params(integer=True)
    return figure
