"""The trade-off curves as a picture, and as a picture to click on."""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby
from typing import TYPE_CHECKING

from stockage.studies import canvas
from stockage.studies.chart_files import inline_svg
from stockage.studies.tables import quantity, rate, short_rate
from stockage_core.levels import Totals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stockage.studies.curves import Curves
    from stockage.studies.sweep import Point


def curves_chart(curves: Curves, current: Totals | None = None, chosen: Totals | None = None) -> Figure:
    """One line a backorder rate, with the policy in use and a chosen plan marked."""
    figure, (axes,) = canvas.new_chart("What each level of service costs in stock")
    by_rate = groupby(enumerate(curves.points), lambda each: each[1].backorder_rate_limit)
    for index, (limit, points) in enumerate(by_rate):
        places = {number: (point.orders_per_year, point.investment) for number, point in points}
        colour, marker = (options[index % len(options)] for options in (canvas.BLUES, canvas.MARKERS))
        line = list(zip(*sorted(places.values()), strict=True))
        axes.plot(*line, color=colour, marker=marker, markersize=5.5, linewidth=1.8, label=short_rate(limit))
        for number, place in places.items():  # all but unseen: a target that a finger can hit
            axes.plot(*place, "o", color=colour, markersize=17, alpha=0.004, zorder=6, gid=f"point-{number}")
    shown = [point.investment for point in curves.points]
    for totals, name, marker, size in (current, "Current", "X", 12), (chosen, "Plan", "*", 19):
        if totals:
            words, place = (
                f"{name}: {rate(totals.backorder_rate)}",
                (totals.orders_per_year, totals.investment),
            )
            axes.plot(
                *place, marker, markersize=size, label=words, color=canvas.ACCENT, mec="white", zorder=5
            )
            shown.append(totals.investment)
    canvas.name_axes(axes, "Orders a year", canvas.scale_investment(axes, shown))
    canvas.show_amounts(axes.xaxis)
    canvas.legend_beside(axes, "Backorder rate")
    return figure


def curves_svg(curves: Curves, link: Callable[[Point], str], current: Totals | None = None) -> str:
    """The chart as an inline `<svg>`, each point an `<a class="point">` to `link(point)`."""
    links = {
        f"point-{number}": (
            link(point),
            f"{short_rate(point.backorder_rate_limit)} backorders, {quantity(point.orders_per_year)} "
            f"orders a year: investment {quantity(point.investment)}",
        )
        for number, point in enumerate(curves.points)
    }
    return inline_svg(curves_chart(curves, current), links)
