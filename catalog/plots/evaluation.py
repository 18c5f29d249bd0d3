"""A comparison with reference picks and events (Sippl 2013, Figures 4.3 and 4.6)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from catalog.evaluation import HIT_WITHIN_S, Evaluation
from catalog.plots.style import PHASE_COLOURS, new_figure


def evaluation_figure(result: Evaluation) -> Figure:
    figure = new_figure(15, 8.5)
    grid = figure.subplots(2, 3)
    for (histogram, matrix, _), (phase, colour) in zip(grid, PHASE_COLOURS.items()):
        picks, limit = result.picks[result.picks["phase"] == phase], HIT_WITHIN_S[phase]
        errors = picks["error_s"].dropna().clip(-5 * limit, 5 * limit)
        histogram.hist(errors, 51, (-5.1 * limit, 5.1 * limit), color=colour)
        histogram.axvspan(-limit, limit, color="0.9", zorder=0)
        histogram.set(
            title=f"{phase}: {len(errors)} of {len(picks)}", xlabel="automatic - reference (s)"
        )
        if len(picks):
            _draw_confusion(matrix, result, phase)
        else:
            matrix.set_axis_off()
    found = result.events.dropna(subset="found_id")
    counts = {
        "found": len(found),
        "missed": len(result.events) - len(found),
        "extra": len(result.extra_events),
    }
    grid[0, 2].bar_label(
        grid[0, 2].bar(list(counts), list(counts.values()), color=("C2", "C3", "0.6"))
    )
    grid[0, 2].set_title("events")
    grid[1, 2].scatter(found["distance_km"], found["depth_error_km"], 14, "0.2")
    grid[1, 2].set(xlabel="epicentre, from the reference (km)", ylabel="depth - reference (km)")
    return figure


def _draw_confusion(axes: Axes, result: Evaluation, phase: str) -> None:
    counts, spreads = result.confusion(phase)
    shares = counts.div(counts.sum(axis=1), axis=0).to_numpy()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1.3, aspect="auto")
    for (row, column), count in np.ndenumerate(counts.to_numpy()):
        spread = spreads.iloc[row, column]
        text = f"{count} ({shares[row, column]:.0%})" + (
            "" if np.isnan(spread) else f"\n±{spread:.2f} s"
        )
        axes.text(column, row, text if count else "", ha="center", va="center", fontsize=8)
    axes.set_xticks(range(counts.shape[1]), counts.columns)
    axes.set_yticks(range(counts.shape[0]), counts.index)
    axes.set(title=f"{phase} classes", xlabel="automatic", ylabel="reference")
