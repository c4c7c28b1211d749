"""A backtest as one self-contained page, with its plots."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from stepbid.adapters.reports.backtest import Report
from stepbid.adapters.reports.html import templates
from stepbid.bidding.scoring.scores import REFERENCE, before_refit, cost, imbalance_mwh

_COLOURS = {
    "auto": "#d1492e",
    "boosted": "#2a9d8f",
    "similar": "#4c78a8",
    "pooled": "#b279a2",
    "flat": "#555555",
    "flat-mean": "#aaaaaa",
    "last-week": "#c9a227",
}


def backtest_page(report: Report) -> bytes:
    template = templates().get_template("backtest.html")
    return template.render(report=report, plots=list(_plots(report))).encode()


def _plots(report: Report) -> Iterator[tuple[str, str]]:
    """Each plot's caption, and its picture as a data URL."""
    for draw in _savings, _by_hour, _last_week:
        figure = Figure(figsize=(9, 3.4), layout="constrained")
        axes = figure.subplots()
        caption = draw(axes, report)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.2)
        axes.yaxis.set_major_formatter("{x:,.10g}")
        figure.legend(loc="outside right upper", frameon=False)
        figure.savefig(
            image := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None}
        )
        yield caption, f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"


def _savings(axes: Axes, report: Report) -> str:
    periods, measure = report.periods, cost if report.has_cost else imbalance_mwh
    for score in report.scores:
        saved = measure(periods, REFERENCE) - measure(periods, score.model)
        _line(axes, saved.groupby(periods["day"]).sum().cumsum(), score.model, report)
    if (before := before_refit(report.model)) in periods:
        saved = measure(periods, REFERENCE) - measure(periods, before)
        label, colour = f"{report.model}, with no refit", _COLOURS[report.model]
        axes.plot(saved.groupby(periods["day"]).sum().cumsum(), ":", color=colour, label=label)
    _date_axis(axes)
    axes.set_ylabel("money saved" if report.has_cost else "MWh saved")
    return "Saved so far, against the flat bid"


def _by_hour(axes: Axes, report: Report) -> str:
    periods = report.periods
    hour = pd.DatetimeIndex(periods.index).tz_convert(report.timezone).hour
    for score in report.scores:
        off = (periods["load_mw"] - periods[score.model]).abs()
        _line(axes, off.groupby(hour).mean(), score.model, report)
    axes.set(xlabel=f"hour, {report.timezone}", ylabel="MW", xticks=range(0, 24, 3), ylim=(0, None))
    return "Mean imbalance by time of day"


def _last_week(axes: Axes, report: Report) -> str:
    week = report.periods[report.periods.index > report.periods.index[-1] - pd.Timedelta(days=7)]
    week = week.tz_convert(report.timezone).tz_localize(None)
    axes.fill_between(week.index, week["load_mw"], step="post", color="#d5dbe3", label="load")
    for model in dict.fromkeys((REFERENCE, report.model)):
        _line(axes, week[model], model, report, "steps-post")
    _date_axis(axes)
    axes.set(xlabel=report.timezone, ylabel="MW")
    return "The last week: what was bought, and what was used"


def _line(
    axes: Axes, series: pd.Series[float], model: str, report: Report, style: str = "default"
) -> None:
    chosen = model == report.model
    look = {"linewidth": 2 if chosen else 1, "zorder": 3 if chosen else 2, "drawstyle": style}
    axes.plot(series.index, series, color=_COLOURS[model], label=model)[0].set(**look)


def _date_axis(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
