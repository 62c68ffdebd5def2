"""Figures of priors and fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pdzoo.inference.result import Fit
from pdzoo.inference.trace import draws_of
from pdzoo.priors import Prior
from pdzoo.report.canvas import BLUE, GREY, INK, in_percent, in_whole_numbers, panels, png
from pdzoo.units import RATES


@png
def prior_densities(priors: dict[str, Prior]) -> Figure:
    figure, axes = panels(2, height=3.4)
    first = next(iter(priors.values()))
    low = float(first.quantile(1e-4)) if first.support == (0, 1) else first.support[0]
    top = first.support[1] if first.support != (0, 1) else float(first.quantile(1 - 1e-4))
    bulk = min(top, low + 1.5 * (float(first.quantile(0.95)) - low))
    for axis, high, title in zip(
        axes, (bulk, top), ("The bulk", "The range, log density"), strict=True
    ):
        x = np.linspace(low, high, 3000)
        for label, prior in priors.items():
            axis.plot(x, prior.pdf(x), label=label, linewidth=1.2)
        axis.set(title=title, xlabel="value")
        in_percent(axis.xaxis)
    axes[0].set(ylabel="density", ylim=(0, None))
    axes[0].legend()
    axes[1].set_yscale("log")
    axes[1].yaxis.set_major_formatter("{x:g}")
    axes[1].yaxis.set_minor_formatter("")
    return figure


def scalars(fit: Fit) -> dict[str, Prior]:
    """The single parameters that have a prior and are not fixed."""
    priors = {fit.model.variable_of(field): prior for field, prior in fit.model.priors.items()}
    return {k: v for k, v in priors.items() if k in fit.model.sampled and not fit.model.dims[k]}


@png
def prior_and_posterior(fits: Sequence[Fit]) -> Figure:
    """Shares of probability in equal bins; the PD's bins are equal on a log scale."""
    curves: dict[str, list[tuple[int, Fit, Prior]]] = {}
    for index, fit in enumerate(fits):
        for name, prior in scalars(fit).items():
            curves.setdefault(name, []).append((index, fit, prior))
    figure, axes = panels(len(curves))
    for axis, (name, entries) in zip(axes, curves.items(), strict=True):
        draws, prior = [draws_of(fit.trace, name) for _, fit, _ in entries], entries[-1][2]
        low, high = np.quantile(np.concatenate(draws), [0.002, 0.998])
        if name in RATES:
            edges = np.geomspace(max(low, 1e-300) / 2, min(2 * high, 1), 46)
            axis.set_xscale("log")
        else:
            ends = prior.quantile([0.002, 0.998])
            edges = np.linspace(min(low, ends[0]), max(high, ends[1]), 36)
        if prior.proper:
            axis.stairs(np.diff(prior.cdf(edges)), edges, fill=True, color="#d5d9de", label="prior")
        for (index, fit, _), values in zip(entries, draws, strict=True):
            shares = np.histogram(values, edges)[0] / len(values)
            axis.stairs(shares, edges, color=f"C{index}", linewidth=1.5, label=fit.model.name)
        axis.set(xlabel=name, yticks=[], xlim=edges[[0, -1]])
        axis.set_ylim(0, 1.35 * axis.get_ylim()[1])
        axis.legend(ncols=2, loc="upper center", columnspacing=1, handlelength=1.2)
        if name in RATES:
            in_percent(axis.xaxis)
    return figure


def band(axis: Any, years: Any, draws: Any, label: str) -> None:
    """The median and the 50% and 90% intervals of `draws`, shaped (draw, year)."""
    outer_low, low, median, high, outer_high = np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], 0)
    width = float(np.clip(axis.get_position().width * 330 / len(years), 1, 9))
    axis.vlines(years, outer_low, outer_high, BLUE, alpha=0.3, linewidth=width, label="90%")
    axis.vlines(years, low, high, BLUE, alpha=0.55, linewidth=width, label="50%")
    axis.plot(years, median, "_", color=BLUE, markersize=width + 3, label=label)
    in_whole_numbers(axis.xaxis, round(12 * axis.get_position().width) + 1)


@png
def factor_by_year(fit: Fit) -> Figure:
    figure, (axis,) = panels()
    axis.axhline(0, color=GREY, linewidth=0.8)
    band(axis, fit.portfolio.calendar, draws_of(fit.trace, "factor"), "median")
    axis.set(xlabel="year", ylabel="factor (below 0 is a bad year)")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@png
def observed_and_predicted(fits: Sequence[Fit]) -> Figure:
    """All grades together."""
    figure, axes = panels(len(fits), sharey=True)
    for axis, fit in zip(axes, fits, strict=True):
        years = fit.portfolio.years
        predicted = draws_of(fit.trace, "defaults", "posterior_predictive")
        observed = fit.trace["observed_data"]["defaults"].to_numpy()
        band(axis, years, predicted.reshape(len(predicted), len(years), -1).sum(2), "median")
        totals = observed.reshape(len(years), -1).sum(1)
        axis.plot(years, totals, "o", color=INK, markersize=3.5, label="observed")
        axis.set(title=fit.model.name, xlabel="year")
        in_whole_numbers(axis.yaxis)
    axes[0].set_ylabel("defaults")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


@png
def traces(fit: Fit) -> Figure:
    import arviz_plots
    from matplotlib import pyplot

    names = [name for name in fit.model.parameters if name in fit.model.sampled]
    names = names or fit.model.sampled
    size = {"figsize": (8.5, 0.3 + 1.45 * len(names)), "layout": "constrained"}
    # Grades' PDs differ by orders of magnitude, so they share a panel only as logarithms.
    trace, posterior = fit.trace.copy(), fit.trace["posterior"].to_dataset()
    for index, name in enumerate(names):
        if name in RATES and fit.model.dims[name]:
            names[index] = f"log10 {name}"
            posterior[names[index]] = np.log10(posterior[name].clip(min=1e-12))
    trace["posterior"] = type(trace)(posterior)
    collection = arviz_plots.plot_trace_dist(
        trace,
        var_names=names,
        backend="matplotlib",
        visuals={"trace": {"linewidth": 0.4}},
        figure_kwargs=size,
    )
    figure = collection.viz["figure"].item()
    for name, density, chains in zip(names, figure.axes[::2], figure.axes[1::2], strict=True):
        if name in RATES:
            in_percent(density.xaxis)
            in_percent(chains.yaxis)
    pyplot.close(figure)
    return figure
