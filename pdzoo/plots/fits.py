"""Figures of fits."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pdzoo.data.transitions import is_transition_table
from pdzoo.errors import InputError
from pdzoo.inference.posterior import pd_rows, require_pd
from pdzoo.inference.result import Fit, GivenFit, as_fits, cycle_of, require_draws
from pdzoo.inference.trace import dims_of, draws_of, outcome_of
from pdzoo.maths import Array
from pdzoo.models.table import is_ours
from pdzoo.plots.canvas import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    Room,
    grade_ticks,
    in_percent,
    in_plain_numbers,
    in_whole_numbers,
    panels,
    styled,
)
from pdzoo.units import describes_a_rate

_MOST_TRACES = 8
_MOST_POINTS = 2000  # of one chain, in one panel
_KERNEL = np.array([1, 3, 5, 6, 5, 3, 1]) / 24


def with_draws(fits: GivenFit | Iterable[GivenFit]) -> list[Fit]:
    listed = as_fits(fits)
    if not listed:
        raise InputError("there is nothing to draw; give at least one fit")
    for fit in listed:
        require_draws(fit.model.name, fit)
    return listed


def varying(fit: Fit) -> dict[str, bool]:
    """The parameters of the summary that are not fixed, and whether each is a rate."""
    rates: dict[str, bool] = {}
    for row in fit.rows:
        if row["sd"]:
            rates[row["parameter"]] = rates.get(row["parameter"], True) and describes_a_rate(row)
    return rates


@styled
def pd_curve(fits: GivenFit | Iterable[GivenFit]) -> Figure:
    """Each grade's long-run PD with its 90% interval, beside the observed rates.

    Parameters
    ----------
    fits : Fit, or several
        Of one graded portfolio.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("ordered", "sp-2016-2017", engine="exact")
    >>> pdzoo.plots.pd_curve(fit).savefig("curve.png")
    """
    fits = with_draws(fits)
    portfolio = fits[0].portfolio
    for fit in fits:
        require_pd(fit)
        if not portfolio.grades or fit.portfolio.grades != portfolio.grades:
            raise InputError(
                f"{fit.model.name} is a fit of {fit.portfolio.describe()}; a curve needs fits with "
                "a PD for each grade of one scale, such as ordered gives"
            )
    figure, (axis,) = panels(height=3.8)
    places, lowest = np.arange(len(portfolio.grades)), 1.0
    for index, fit in enumerate(fits):
        rows = pd_rows(fit)
        low, median, high = (np.array([row[q] for row in rows]) for q in ("q05", "q50", "q95"))
        x = places + 0.14 * (index - (len(fits) - 1) / 2)
        axis.vlines(x, low, high, f"C{index}", alpha=0.45, linewidth=4)
        axis.plot(
            x, median, "o-", markersize=4, linewidth=1, label=f"{fit.model.name}: median, 90%"
        )
        lowest = min(lowest, low[low > 0].min(initial=1))
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    seen, none = defaults > 0, (defaults == 0) & (obligors > 0)
    if seen.any():
        axis.plot(places[seen], defaults[seen] / obligors[seen], "x", color=INK, label="observed")
    if none.any():
        axis.plot(places[none], [lowest / 2] * none.sum(), "v", color=INK, label="no default")
    name = "one-year PD" if is_transition_table(portfolio) else "long-run PD"
    axis.set(yscale="log", ylabel=name)
    grade_ticks(axis, portfolio.grades)
    in_percent(axis.yaxis)
    axis.grid(axis="y", linewidth=0.3)
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def _band(axis: Axes, years: Array | Sequence[int], draws: Array, label: str) -> None:
    """The median and the 50% and 90% intervals of `draws`, shaped (draw, year)."""
    outer_low, low, median, high, outer_high = np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], 0)
    width = float(np.clip(axis.get_position().width * 330 / len(years), 1, 9))
    axis.vlines(years, outer_low, outer_high, BLUE, alpha=0.3, linewidth=width, label="90%")
    axis.vlines(years, low, high, BLUE, alpha=0.55, linewidth=width, label="50%")
    axis.plot(years, median, "_", color=BLUE, markersize=width + 3, label=label)
    in_whole_numbers(axis.xaxis, round(12 * axis.get_position().width) + 1)


@styled
def factor_by_year(fit: GivenFit) -> Figure:
    """The systematic factor in each year, with its 50% and 90% intervals.

    Parameters
    ----------
    fit : Fit
        Of a model with a variable `factor` by year.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("vasicek", "moodys-ig", engine="exact", draws=200)
    >>> pdzoo.plots.factor_by_year(fit).savefig("factor.png")
    """
    (fit,) = with_draws(fit)
    if dims_of(fit.trace, "factor") != ("year",):
        raise InputError(
            f"{fit.model.name} has no variable factor by year; fit a model such as ar1"
        )
    figure, (axis,) = panels(room=Room(left=0.6, legend=0.25))
    axis.axhline(0, color=GREY, linewidth=0.8)
    _band(axis, fit.trace["posterior"]["year"].to_numpy(), draws_of(fit.trace, "factor"), "median")
    # The sign of a user's own factor is theirs to choose.
    label = "factor (below 0 is a bad year)" if cycle_of(fit) or is_ours(fit.model) else "factor"
    axis.set(xlabel="year", ylabel=label)
    figure.legend(loc="upper center", ncols=3)
    return figure


@styled
def observed_and_predicted(fits: GivenFit | Iterable[GivenFit]) -> Figure:
    """Each year's defaults, all grades together, against the posterior predictive intervals.

    Parameters
    ----------
    fits : Fit, or several
        By the engine nuts or exact.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("vasicek", "moodys-ig", engine="exact", draws=200)
    >>> pdzoo.plots.observed_and_predicted(fit).savefig("predicted.png")
    """
    fits = with_draws(fits)
    for fit in fits:
        if "posterior_predictive" not in fit.trace.children:
            raise InputError(
                f"{fit.model.name} has no predictions; give `defaults` a distribution with draws"
            )
    room = Room(left=0.9, right=0.1, top=0.25, legend=0.3)
    figure, axes = panels(len(fits), 2 if len(fits) == 4 else 3, room=room, sharey=True)
    for axis, fit in zip(axes, fits, strict=True):
        years, outcome = fit.portfolio.years, outcome_of(fit.trace)
        predicted = draws_of(fit.trace, outcome, "posterior_predictive")
        observed = fit.trace["observed_data"][outcome].to_numpy()
        _band(axis, years, predicted.reshape(len(predicted), len(years), -1).sum(2), "median")
        totals = observed.reshape(len(years), -1).sum(1)
        axis.plot(years, totals, "o", color=INK, markersize=3.5, label="observed")
        axis.set(title=fit.model.name, xlabel="year")
        if outcome == "defaults":
            in_whole_numbers(axis.yaxis)
    axes[0].set_ylabel(outcome_of(fits[0].trace).replace("_", " "))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="upper center", ncols=4)
    return figure


@styled
def traces(fit: GivenFit) -> Figure:
    """Each parameter's posterior density and its four chains, for up to eight parameters.

    Parameters
    ----------
    fit : Fit
        By the engine nuts or exact.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("vasicek", "moodys-ig", engine="exact", draws=200)
    >>> pdzoo.plots.traces(fit).savefig("traces.png")
    """
    (fit,) = with_draws(fit)
    posterior, rates = fit.trace["posterior"].to_dataset(), varying(fit)
    if not rates:  # every parameter is fixed, but a latent series may move
        rates = {str(k): False for k, x in posterior.items() if np.ptp(x.values, (0, 1)).any()}
    if not rates:
        raise InputError(f"nothing varies in this fit of {fit.model.name}, so it has no traces")
    names = list(rates)[:_MOST_TRACES]
    room = Room(left=0.8, right=0.3, bottom=0.3, top=0.25)
    figure, axes = panels(2 * len(names), columns=2, height=1.35, room=room)
    for name, of_density, of_chains in zip(names, axes[::2], axes[1::2], strict=True):
        draws = posterior[name].to_numpy()
        _draw_chains(of_density, of_chains, draws.reshape(*draws.shape[:2], -1), rates[name])
        of_density.set(title=f"{name}: density", yticks=[])
        of_chains.set(title=f"{name}: draws in order")
    return figure


def _draw_chains(of_density: Axes, of_chains: Axes, draws: Array, is_rate: bool) -> None:
    """`draws` are shaped (chain, draw, element). A single element has a colour for each chain."""
    _, length, elements = draws.shape
    # Grades' PDs differ by orders of magnitude, so they share a panel only on a log scale.
    on_log_scale = is_rate and elements > 1
    if on_log_scale:
        draws = np.log(np.maximum(draws, 1e-12))
        of_density.set_xscale("log")
        of_chains.set_yscale("log")
    natural = np.exp if on_log_scale else np.asarray
    # Many grades' lines hide one another, so every draw would add only time.
    order = np.arange(0, length, math.ceil(length * elements / _MOST_POINTS))
    densities, paths, colours = [], [], []
    for element in range(elements):
        edges = np.histogram_bin_edges(draws[..., element], 80)
        for chain, values in enumerate(draws[..., element]):
            density = np.histogram(values, edges, density=True)[0]
            smooth = np.convolve(np.pad(density, 3, "symmetric"), _KERNEL, "valid")
            densities.append(np.column_stack([natural((edges[1:] + edges[:-1]) / 2), smooth]))
            paths.append(np.column_stack([order, natural(values[order])]))
            colours.append(COLOURS[(element if elements > 1 else chain) % len(COLOURS)])
    of_density.add_collection(LineCollection(densities, colors=colours, linewidths=0.8))
    width = 0.3 if length > 200 else 0.8
    of_chains.add_collection(LineCollection(paths, colors=colours, linewidths=width, alpha=0.7))
    for axis, lines in ((of_density, densities), (of_chains, paths)):
        axis.update_datalim(np.concatenate(lines))
        axis.autoscale_view()
    in_whole_numbers(of_chains.xaxis, 3)
    for of_values in (of_density.xaxis, of_chains.yaxis):
        (in_percent if is_rate else in_plain_numbers)(of_values, 4)
