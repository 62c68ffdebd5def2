"""Figures of priors."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdzoo.errors import InputError
from pdzoo.inference.result import Fit, GivenFit
from pdzoo.inference.trace import dims_of, draws_of
from pdzoo.maths import Array
from pdzoo.models.base import priors_by_variable
from pdzoo.models.table import is_ours
from pdzoo.plots.canvas import Room, in_percent, in_plain_numbers, panels, styled
from pdzoo.plots.fits import varying, with_draws
from pdzoo.priors import Fixed, Prior, parse

_MOST_PANELS = 9


@styled
def prior_densities(priors: Prior | str | Mapping[str, Prior | str]) -> Figure:
    """Densities of priors: their bulk, and their whole range on a log scale.

    Parameters
    ----------
    priors : Prior or str, or a mapping from label to those
        The first one sets the ranges.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pdzoo
    >>> pdzoo.plots.prior_densities("expert-low").savefig("prior.png")
    """
    given = priors if isinstance(priors, Mapping) else {str(priors): priors}
    curves = {label: parse(x) if isinstance(x, str) else x for label, x in given.items()}
    if not curves or any(isinstance(prior, Fixed) for prior in curves.values()):
        raise InputError(f"cannot draw {priors}; give priors that have a density")
    figure, axes = panels(2, height=3.4)
    first = next(iter(curves.values()))
    low = float(first.quantile(1e-4)) if first.support == (0, 1) else first.support[0]
    top = first.support[1] if first.support != (0, 1) else float(first.quantile(1 - 1e-4))
    bulk = min(top, low + 1.5 * (float(first.quantile(0.95)) - low))
    for axis, high, title in zip(
        axes, (bulk, top), ("The bulk", "The range, log density"), strict=True
    ):
        x = np.linspace(low, high, 3000)
        for label, prior in curves.items():
            axis.plot(x, prior.pdf(x), label=label, linewidth=1.2)
        axis.set(title=title, xlabel="value")
        in_percent(axis.xaxis)
    axes[0].set(ylabel="density", ylim=(0, None))
    axes[0].legend()
    axes[1].set_yscale("log")
    axes[1].yaxis.set_major_formatter("{x:g}")
    axes[1].yaxis.set_minor_formatter("")
    return figure


def scalars(fit: Fit) -> dict[str, bool]:
    """The single parameters that vary and have a prior to show, and whether each is a rate."""
    single = {name: rate for name, rate in varying(fit).items() if not dims_of(fit.trace, name)}
    if is_ours(fit.model):
        return {
            name: rate
            for name, rate in single.items()
            if name in priors_by_variable(fit.model, fit.portfolio)
        }
    return single


def _prior_draws(fit: Fit, name: str) -> Array | None:
    """Even quantiles where the prior is known in closed form; None if it is improper."""
    if is_ours(fit.model):
        prior = priors_by_variable(fit.model, fit.portfolio)[name]
        return prior.quantile((np.arange(20_000) + 0.5) / 20_000) if prior.proper else None
    return draws_of(fit.trace, name, "prior") if "prior" in fit.trace.children else None


def _shares(draws: Array, edges: Array) -> Array:
    return np.histogram(draws, edges)[0] / len(draws)


def _differ(first: Array, second: Array) -> bool:
    """Kolmogorov and Smirnov's test at 0.1%, for which scipy.stats takes too long to import."""
    both = np.concatenate([first, second])
    one, other = (np.searchsorted(np.sort(x), both, "right") / len(x) for x in (first, second))
    return np.abs(one - other).max() > 1.95 * (1 / len(first) + 1 / len(second)) ** 0.5


@styled
def prior_and_posterior(fits: GivenFit | Iterable[GivenFit]) -> Figure:
    """Each single parameter's posterior over its prior, as shares of probability in equal bins.

    A rate's bins are equal on a log scale. The last fit's prior is shaded, and one that differs
    from it is dotted in its fit's colour.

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
    >>> pdzoo.plots.prior_and_posterior(fit).savefig("posterior.png")
    """
    holders: dict[str, dict[str, Fit]] = {}  # for each parameter, its fits by their colours
    for index, fit in enumerate(with_draws(fits)):
        for name in scalars(fit):
            holders.setdefault(name, {})[f"C{index}"] = fit
    if not holders:
        raise InputError("no single parameter with a prior varies here; for grades, use pd_curve")
    names = list(holders)[:_MOST_PANELS]
    figure, axes = panels(len(names), room=Room(left=0.25, right=0.25))
    for axis, name in zip(axes, names, strict=True):
        _draw_parameter(axis, name, holders[name])
    return figure


def _draw_parameter(axis: Axes, name: str, fits: dict[str, Fit]) -> None:
    draws = {colour: draws_of(fit.trace, name) for colour, fit in fits.items()}
    priors = {colour: _prior_draws(fit, name) for colour, fit in fits.items()}
    *_, shaded = priors.values()
    low, high = np.quantile(np.concatenate(list(draws.values())), [0.002, 0.998])
    if all(scalars(fit)[name] for fit in fits.values()):
        edges = np.geomspace(max(low, 1e-300) / 2, min(2 * high, 1), 46)
        axis.set(xscale="log", xlim=edges[[0, -1]])
        in_percent(axis.xaxis, 4)
    else:
        if shaded is not None:
            # A vague prior must not squeeze the posterior out of sight.
            ends, reach = np.quantile(shaded, [0.002, 0.998]), 3 * (high - low)
            low, high = np.clip(ends[0], low - reach, low), np.clip(ends[1], high, high + reach)
        edges = np.linspace(low, high, 36)
        axis.set_xlim(low, high)
        in_plain_numbers(axis.xaxis, 5)
    if shaded is not None:
        axis.stairs(_shares(shaded, edges), edges, fill=True, color="#d5d9de", label="prior")
    for colour, fit in fits.items():
        own = priors[colour]
        if own is not None and (shaded is None or _differ(own, shaded)):
            axis.stairs(_shares(own, edges), edges, color=colour, linestyle=":")
        shares = _shares(draws[colour], edges)
        axis.stairs(shares, edges, color=colour, linewidth=1.5, label=fit.model.name)
    axis.set(xlabel=name, yticks=[])
    axis.set_ylim(0, 1.45 * axis.get_ylim()[1])
    axis.legend(ncols=2, loc="upper center", columnspacing=1, handlelength=1.2)
