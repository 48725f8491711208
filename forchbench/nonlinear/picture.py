"""A picture of a flow, from its fields on a raster. NaN marks what lies outside the domain."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from forchbench.runtime.arrays import Floats


def picture(x: Floats, y: Floats, velocity: Floats, pressure: Floats, kappa: Floats, title: str) -> Figure:
    """κ has a panel unless it is constant."""
    ratio = float(np.ptp(y) / np.ptp(x))
    aspect = "equal" if 1 / 6 < ratio < 6 else "auto"
    count = 4 if np.nanmax(kappa) > np.nanmin(kappa) * (1 + 1e-9) else 3
    if count == 4 and ratio <= 1.3:
        rows, size = 2, (10.5, 1.2 + 7.6 * max(ratio, 0.3))
    elif ratio < 0.7:
        rows, size = count, (7.0, 1.2 + 5.2 * count * max(ratio, 0.25))
    else:
        rows, size = 1, (13 if ratio <= 1.3 else 3.25 * count, min(5.5, 0.9 + 3.2 * ratio))
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    speed = np.linalg.norm(velocity, axis=2)
    shown = [
        ("speed |u|", speed, "viridis", _scale(speed)),
        ("streamlines", speed, "viridis", _scale(speed)),
        ("pressure", pressure, "coolwarm", Normalize()),
        ("permeability κ", kappa, "cividis", _scale(kappa)),
    ]
    for panel, (label, values, colours, scale) in zip(
        figure.subplots(rows, count // rows).flat, shown[:count], strict=True
    ):
        faint = 0.15 if label == "streamlines" else 1
        frame = {"aspect": aspect, "origin": "lower", "extent": (x[0], x[-1], y[0], y[-1])}
        image = panel.imshow(values, colours, scale, alpha=faint, **frame)
        if label == "streamlines" and np.nansum(speed) > 0:
            u, v = (np.ma.masked_invalid(velocity[..., k]) for k in (0, 1))
            style = {"linewidth": 0.8, "arrowsize": 0.6, "density": 1.4}
            image = panel.streamplot(x, y, u, v, color=speed, cmap=colours, norm=scale, **style).lines
        panel.set(title=label, xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
        figure.colorbar(image, ax=panel, shrink=0.85)
    return figure


def _scale(values: Floats) -> Any:
    """Logarithmic if most values lie far below the largest."""
    positive = values[values > 0]
    if len(positive) and positive.max() > 100 * np.percentile(positive, 25):
        return LogNorm(float(np.percentile(positive, 0.5)), positive.max())
    return Normalize(0, positive.max(initial=0) or 1)
