"""Each fast route against its model's plain PyMC graph."""

import ctypes
from dataclasses import replace

import numpy as np
import pytest
from pandas import DataFrame
from scipy import stats
from scipy.special import gammaln

import pdzoo
from pdzoo import models
from pdzoo.inference.diagnostics import error_of_mean
from pdzoo.inference.engines import fit_route
from pdzoo.inference.nuts.compiler import cache, native
from pdzoo.inference.nuts.compiler.blueprint import pack
from pdzoo.inference.routes import route_for
from pdzoo.inference.trace import draws_of
from pdzoo.maths.vasicek import log_choose
from pdzoo.models.table import MODELS
from tests.reference import TABLE_1, history

# Simulated. Each has a missing year, and the graded one an empty cell.
POOLED = pdzoo.Portfolio([2006, 2007, 2009, 2010, 2011], [900] * 5, [1, 4, 9, 0, 2])
GRADED = pdzoo.Portfolio(
    np.repeat([2001, 2002, 2004], 3),
    [300, 200, 50, 320, 0, 60, 280, 210, 40],
    [0, 1, 3, 1, 0, 8, 0, 2, 2],
    list("ABC") * 3,
)
AGENCY = pdzoo.Portfolio(
    np.repeat([2000, 2001, 2002], 3),
    [900, 700, 300] * 3,
    [1, 3, 9, 0, 6, 21, 2, 8, 30],
    list("ABC") * 3,
)
SCALE = {"AA": 0.002, "A": 0.002, "B": 0.01, "C": 0.08}
GROUP = pdzoo.Portfolio(
    [*GRADED.year, 2001, 2002, 2004],
    [*GRADED.obligors, 40, 90, 15],
    [*GRADED.defaults, 0, 3, 1],
    [*GRADED.grade, "A", "B", "C"],
    segment=["large"] * 9 + ["small"] * 2 + ["tiny"],
)
BANDS = pdzoo.read("simulated-obligors", score="score", best="high", bands=4, years="2018-2020")
MACRO = DataFrame({"year": range(2000, 2005), "gdp": [3.1, 0.9, -0.4, 2.0, 2.6]})
RATES = DataFrame({"heat": [1, 2, 3, 4, 5, 6], "share": [0.02, 0.05, 0.03, 0.08, 0.07, 0.12]})
MOVED = pdzoo.read(
    DataFrame([[40, 9, 3, 1], [8, 50, 9, 2], [2, 6, 20, 5]], list("ABC"), list("ABCD"))
)
# Dirichlet weights large enough for NUTS on the plain graph.
MIGRATION = models.Migration("beta(1,30)", "beta(4,12)", "beta(4,12)", "beta(6,6)", "beta(8,400)")
SMOOTHED = "expert-low(smooth=0.002)"
TTC_ON_GRADES = (models.ThroughTheCycle("beta(1,30)"), GRADED)
EACH_MODEL = [
    (models.Binomial(), POOLED),
    (models.Vasicek("beta(1,400)"), POOLED),
    (models.AR1("beta(1,400)", tau="beta(2,3)"), POOLED),
    (models.Ordered("beta(1,30)"), GRADED),
    (models.OrderedAR1(tau="beta(2,3)", slope=0.6), GRADED),
    TTC_ON_GRADES,
    (models.ThroughTheCycle(reference=AGENCY, macro=MACRO), GRADED),
    (MIGRATION, MOVED),
    (models.Convolution("beta(2,30)"), GRADED),
    (models.Shock("fixed(0.004)"), POOLED),
    (models.ClosestPortfolio(history(2000, [5, 9, 20, 7, 3, 12])), POOLED),
    (models.BetaRegression("gdp_growth", "simulated-macro", 0.7), POOLED),
]
VARIANTS = [
    (models.Vasicek("conservative", "fixed(0)"), history([100], [0])),
    (models.AR1("expert-low", tau="uniform(-1,1)", unit_innovation=True), POOLED),
    (models.Ordered("conservative"), GRADED),
    (models.Ordered(SMOOTHED), GRADED),
    (models.OrderedAR1("fixed(0.01)", tau="fixed(0.4)"), GRADED),
    (models.ThroughTheCycle(), POOLED),
    (models.ThroughTheCycle("expert-low", "fixed(0.1)", departure=0.6), GRADED),
    (models.ThroughTheCycle(reference=AGENCY, mapping="A=none,B=C"), GRADED),
    (models.ThroughTheCycle(reference=AGENCY, mapping="B"), POOLED),
    (models.ThroughTheCycle(reference=TABLE_1), GRADED),
    (models.ThroughTheCycle(macro="simulated-macro", signs="unemployment:-"), POOLED),
    (models.ThroughTheCycle(macro=MACRO, revision=1), GRADED),
    (models.ThroughTheCycle(master_scale=SCALE, master_level=True), GROUP),
    (models.ThroughTheCycle(reference=AGENCY, mapping="B"), GROUP.pooled()),
    (models.ThroughTheCycle(), BANDS),
    (models.Convolution("expert-low", keep_zero=True), GRADED),
    (models.Migration(decay="fixed(0.3)", dispersion="fixed(0.05)", spread=0.3), MOVED),
    (models.ClosestPortfolio(TABLE_1, form="moments"), POOLED),
    (models.BetaRegression("share ~ heat | heat"), RATES),
]


def named(value):
    return value.name if isinstance(value, models.Model) else ""


def test_every_fast_route_is_tested():
    assert {type(model) for model, _ in EACH_MODEL} == set(MODELS.values())


def machine_code_density(blueprint, point):
    program, buffer = cache.program_for(blueprint, False), pack(blueprint)
    entry = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_size_t] * 5)
    gradient, logp = np.empty_like(point), np.empty(1)
    pointers = [array.ctypes.data for array in (point, gradient, logp, buffer)]
    assert entry(native.entry_points(program.code)[0].address)(point.size, *pointers) == 0
    return logp[0]


def without_the_moves(plain, density, moves):
    """The joint density over that of `move` given the rest, less the multinomial coefficients."""
    (weights,) = plain.replace_rvs_by_values([plain["move"].owner.inputs[-1]])
    weights_at = plain.compile_fn(
        weights, inputs=plain.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    move = (moves + 1) / (moves + 1).sum(1, keepdims=True)  # any value will do
    coefficients = gammaln(moves.sum(1) + 1).sum() - gammaln(moves + 1).sum()

    def collapsed(point):
        point = point | {"move": move}
        given_the_rest = sum(map(stats.dirichlet.logpdf, move, weights_at(point) + moves))
        return density(point) - given_the_rest - coefficients

    return collapsed


def left_out_coefficients(route):
    """With segments, the machine code has no binomial coefficients, not even a reference's."""
    if not route.portfolio.segments:
        return 0
    observed = filter(None, [route.portfolio, route.model.options["reference"]])
    return sum(log_choose(*each.counts(by_segment=True)).sum() for each in observed)


def slow_but_for_ttc(cases):
    """The default model on grades stays among the quick tests."""
    return [
        pytest.param(*case, marks=() if case is TTC_ON_GRADES else pytest.mark.slow)
        for case in cases
    ]


@pytest.mark.stack
@pytest.mark.parametrize(("model", "data"), slow_but_for_ttc(EACH_MODEL + VARIANTS), ids=named)
def test_the_tuned_density_is_the_plain_one_plus_the_jacobian(model, data):
    """The Jacobian is taken by finite differences, so it shares nothing with the route's own."""
    import pytensor
    from pymc.model.transform.conditioning import remove_value_transforms

    plain, route = remove_value_transforms(model.build(data)), route_for(model, data)
    names, blueprint = [rv.name for rv in plain.free_RVs if rv.name != "move"], route.blueprint()
    graph = replace(blueprint, outputs=dict.fromkeys(names, ())).graph(symbolic=False)
    inputs, outputs = list(graph.density.coordinates.values()), list(graph.density.outputs.values())
    to_values = pytensor.function(inputs, outputs, mode="FAST_COMPILE")
    plain_density = plain.compile_logp(mode="FAST_COMPILE")
    if isinstance(model, models.Migration):
        plain_density = without_the_moves(plain, plain_density, route.data.moves)
    shapes = [blueprint.shape(dims) for dims in graph.free_dims.values()]
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])

    def values(point):
        return to_values(*map(np.reshape, np.split(point, ends[:-1]), shapes))

    def flat(point):
        return np.concatenate([np.ravel(value) for value in values(point)])

    step, coefficients = 1e-5, left_out_coefficients(route)
    for point in np.random.default_rng(1).standard_normal((4, ends[-1])):
        columns = [flat(point + move) - flat(point - move) for move in step * np.eye(len(point))]
        log_jacobian = np.linalg.slogdet(np.array(columns) / (2 * step))[1]
        expected = plain_density(dict(zip(names, values(point), strict=True))) + log_jacobian
        expected -= coefficients
        # Central differences are good to step^2, and to rounding over step, in each column.
        assert machine_code_density(blueprint, point) == pytest.approx(expected, abs=1e-6)

    for name, dims in route.dims.items():
        assert tuple(plain.named_vars_to_dims.get(name, ())) == dims


def assert_same_means(first, second):
    """Of draws shaped (chain, draw, ...), within four Monte Carlo errors of the difference."""
    moving = np.ptp(first, axis=(0, 1)) > 0
    assert first[0, 0][~moving] == pytest.approx(second[0, 0][~moving])
    first, second = first[:, :, moving].astype(float), second[:, :, moving].astype(float)
    error = np.hypot(error_of_mean(first), error_of_mean(second))
    assert (abs(first.mean((0, 1)) - second.mean((0, 1))) <= 4 * error).all()


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize(("model", "data"), EACH_MODEL, ids=named)
def test_the_fast_route_agrees_with_the_general_one(model, data):
    from pdzoo.inference.routes.general.route import GeneralRoute

    fast = pdzoo.fit(model, data, progress=False)
    general = fit_route(GeneralRoute(model, fast.portfolio), "nuts", 2, 1500, False)
    assert fast.diagnostics.ok and general.diagnostics.ok
    for group in ("posterior", "posterior_predictive"):
        for name, draws in fast.trace[group].data_vars.items():
            assert draws.dims == general.trace[group][name].dims
            assert_same_means(draws.values, general.trace[group][name].values)

    # The fast route's prior for closest-portfolio is given the reference, and the graph's is not.
    if model.name != "closest-portfolio":
        for group in ("prior", "prior_predictive"):
            for name in fast.trace[group].data_vars:
                both = (
                    draws_of(fit.trace, name, group).reshape(2000, -1) for fit in (fast, general)
                )
                assert stats.ks_2samp(*(draws[:, -1] for draws in both)).pvalue > 1e-4, name

    table = pdzoo.compare([fast, general], progress=False)
    # Four standard errors of five years' bridges, each at its limit of 0.05.
    assert table["ok"].all() and np.ptp(table["elpd_loo"]) < 4 * 0.05 * 5**0.5
