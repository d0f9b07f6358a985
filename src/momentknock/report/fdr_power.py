"""FDR and power with their intervals: one line for each cell, one colour for each method."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from momentknock.report.plotting import COLOURS, literal
from momentknock.report.published import MEASURES
from momentknock.report.tabular import Row

Z_95 = 1.96
MARKERS = "osD^vP<>"


def values(rows: Sequence[Row], column: str) -> np.ndarray:
    return np.array([float(row.get(column) or "nan") for row in rows])


def _frame(axes: Axes, lines: int, label: str) -> None:
    for line in range(0, lines, 2):
        axes.axhspan(line - 0.5, line + 0.5, color="#f1f3f6", linewidth=0, zorder=0)
    axes.set(xlabel=label, ylim=(lines - 0.5, -0.5))
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color="#d9dde3", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)


def fdr_power_figure(
    rows: Sequence[Row],
    *,
    line: Callable[[Row], str],
    series: Callable[[Row], str],
    fdr: float,
    title: str,
) -> Figure:
    lines, names = (list(dict.fromkeys(map(label, rows))) for label in (line, series))
    height = 1.7 + len(lines) * (0.14 + 0.085 * len(names))
    figure = Figure(figsize=(9.5, height), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (measure, label) in zip(panels, MEASURES.items(), strict=True):
        _frame(axes, len(lines), f"{label}, with 95% Monte Carlo interval")
        for index, name in enumerate(names):
            own = [row for row in rows if series(row) == name]
            shift = 0.8 * ((index + 0.5) / len(names) - 0.5)
            y = [lines.index(line(row)) + shift for row in own]
            axes.errorbar(
                values(own, measure),
                y,
                xerr=Z_95 * values(own, f"{measure}_se"),
                fmt=MARKERS[index],
                markersize=4,
                color=COLOURS[index],
                label=literal(name),
            )
            axes.plot(
                values(own, f"paper_{measure}"), y, "x", color="black", markersize=5, zorder=3
            )
    panels[0].axvline(fdr, color="black", linestyle="--", linewidth=1, label=f"q = {fdr:g}")
    panels[0].set_xlim(-0.005, max(panels[0].get_xlim()[1], 1.5 * fdr))
    panels[0].set_yticks(range(len(lines)), map(literal, lines))
    panels[1].set_xlim(-0.02, 1.02)

    handles = panels[0].get_legend_handles_labels()[0]
    if any(row.get("paper_fdr") for row in rows):
        handles.append(Line2D([], [], marker="x", color="black", linestyle="", label="published"))
    columns = min(len(handles), 5 if max(map(len, names)) < 16 else 3)
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
    figure.suptitle(literal(title))
    return figure
