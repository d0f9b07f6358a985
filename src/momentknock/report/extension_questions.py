"""The figures on the two questions that the paper leaves open."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from momentknock.report.extension_figures import GUIDE
from momentknock.report.extension_rows import grouped
from momentknock.report.extensions import RESPONSES
from momentknock.report.fdr_power import MARKERS, Z_95, values
from momentknock.report.plotting import COLOURS
from momentknock.report.published import MEASURES
from momentknock.report.tabular import Row, distinct


def robust_figure(rows: Sequence[Row], fdr: float) -> Figure:
    """A column of panels for each law of the covariates: FDR and power against p / n."""
    laws = grouped(rows, "covariates")
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    grid = figure.subplots(2, len(laws), sharex=True, sharey="row", squeeze=False)
    for panels, ((law,), cells) in zip(grid.T, laws.items(), strict=True):
        for index, ((statistic,), own) in enumerate(grouped(cells, "statistic").items()):
            widths = values(own, "p") / values(own, "n")
            shifted = widths * 1.06 ** (index - 1)  # keeps the intervals apart
            style = {"color": COLOURS[index], "marker": MARKERS[index], "label": statistic}
            for axes, measure in zip(panels, MEASURES, strict=True):
                error = Z_95 * values(own, f"{measure}_se")
                axes.errorbar(shifted, values(own, measure), error, **style)
        panels[0].axhline(fdr, **GUIDE, label=f"q = {fdr:g}")
        panels[0].set_title(law)
        panels[1].set(xscale="log", xlabel="p / n", ylim=(0, 1.03))
        panels[1].set_xticks(widths, [f"{width:.2g}" for width in widths])
        panels[1].minorticks_off()
    for axes, label in zip(grid[:, 0], MEASURES.values(), strict=True):
        axes.set_ylabel(f"{label}, with 95% interval")
    grid[0, 0].set_ylim(bottom=0)
    handles = grid[0, 0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    return figure


def _moment_bars(axes: Axes, rows: Sequence[Row], column: str) -> None:
    """`rows` has one for each law and kind of knockoff."""
    kinds = grouped(rows, "knockoffs")
    bars = {"Features": values(next(iter(kinds.values())), column)}
    bars |= {
        f"{kind} knockoffs": values(own, f"knockoff_{column}") for (kind,), own in kinds.items()
    }
    greys = ("#222222", "#888888", "#cccccc")
    for index, (label, heights) in enumerate(bars.items()):
        places = np.arange(len(heights)) + 0.27 * (index - 1)
        drawn = axes.bar(places, heights, 0.25, color=greys[index], label=label)
        axes.bar_label(drawn, fmt="%.1f", fontsize="small")
    axes.margins(y=0.1)


def higher_moments_figure(rows: Sequence[Row], fdr: float) -> Figure:
    """Above, the moments of the features and of their knockoffs. Below, the FDR by response."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    above, below = figure.subplots(2, 2)
    studies = [own[0] for own in grouped(rows, "study").values()]
    for axes, column, label in zip(
        above, ("skewness", "kurtosis"), ("Third moment (size)", "Fourth moment"), strict=True
    ):
        _moment_bars(axes, studies, column)
        axes.set(title=label, ylabel="Mean over the standardised columns")
    statistics, kinds = distinct(rows, "statistic"), distinct(rows, "knockoffs")
    for axes, ((response,), cells) in zip(below, grouped(rows, "response").items(), strict=True):
        for (statistic, kind), own in grouped(cells, "statistic", "knockoffs").items():
            first, second = statistics.index((statistic,)), kinds.index((kind,))
            axes.errorbar(
                np.arange(len(own)) + 0.26 * (first - 1) + 0.1 * (second - 0.5),
                values(own, "fdr"),
                Z_95 * values(own, "fdr_se"),
                fmt=MARKERS[first],
                color=COLOURS[first],
                markerfacecolor="white" if second else COLOURS[first],
                label=f"{statistic}, {kind}",
            )
        axes.axhline(fdr, **GUIDE, label=f"q = {fdr:g}")
        axes.set(title=RESPONSES[response], ylabel="FDR, with 95% interval")
    top = max(axes.get_ylim()[1] for axes in below)
    for axes in below:
        axes.set_ylim(0, top)
    laws = [law for (law,) in distinct(rows, "covariates")]
    for axes in figure.axes:
        axes.set_xticks(range(len(laws)), laws)
    above[0].legend(frameon=False)
    handles = below[0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    return figure
