"""`migration` and its term structure, judged by matrix powers and by its own plain graph."""

from functools import cache

import numpy as np
import pytest
from pandas import DataFrame
from scipy import stats
from scipy.special import gammaln

import pdzoo
from pdzoo.inference.routes.migration import log_dirichlet_multinomial
from pdzoo.inference.trace import draws_of
from pdzoo.models import Migration
from pdzoo.models.migration import dirichlet_weights
from tests.data.reading import true_histories as true
from tests.reference import pds

pytestmark = pytest.mark.stack

# S&P's one-year transitions in 2000, from ESMA CEREP through the R package ctmcd.
SP = np.array(
    [
        [208, 22, 2, 0, 0, 0, 0, 0],
        [5, 777, 67, 4, 0, 0, 0, 0],
        [0, 55, 1428, 135, 6, 1, 6, 4],
        [1, 6, 65, 1514, 66, 9, 3, 6],
        [0, 4, 1, 40, 886, 75, 9, 3],
        [0, 5, 3, 6, 48, 793, 47, 53],
        [0, 0, 0, 0, 1, 13, 77, 19],
    ]
)
SP_GRADES = ["AAA", "AA", "A", "BBB", "BB", "B", "C"]


def table(counts, grades=None):
    grades = grades or [f"G{number}" for number in range(1, len(counts) + 1)]
    return DataFrame(counts, grades, [*grades, "D"]).assign(obligors=np.sum(counts, axis=1))


def fit_of(counts, grades=None, **settings):
    return pdzoo.fit("migration", table(counts, grades), progress=False, **settings)


@cache
def sp_fit():
    return fit_of(SP, SP_GRADES)


def by_year(fit, years=10, figure="cumulative_pd"):
    return pdzoo.forecast(fit, years)[figure].to_numpy().reshape(years, -1)


def powers(matrix, years=10):
    """Cumulative PDs shaped (year, grade), from rows that end with default."""
    square = np.vstack([matrix, np.eye(matrix.shape[1])[-1]])
    return np.array([np.linalg.matrix_power(square, n)[:-1, -1] for n in range(1, years + 1)])


def simulated_matrix(rng, grades):
    """From no prior of the model's: uneven PDs, and moves that fall geometrically."""
    pd = np.sort(np.exp(rng.uniform(np.log(5e-4), np.log(0.3), grades)))
    distance = abs(np.arange(grades) - np.arange(grades)[:, None])
    moves = 0.2**distance * rng.uniform(0.3, 1, distance.shape)
    return np.column_stack([(1 - pd[:, None]) * moves / moves.sum(1, keepdims=True), pd])


@pytest.mark.slow
@pytest.mark.parametrize("grades", [2, 5, 12])
def test_very_large_counts_give_the_matrix_power(grades):
    rng = np.random.default_rng(grades)
    counts = np.rint(simulated_matrix(rng, grades) * 5e7).astype(int)
    fit = fit_of(counts, draws=500)
    assert fit.diagnostics.ok
    assert by_year(fit) == pytest.approx(powers(counts / counts.sum(1, keepdims=True)), rel=0.01)


@pytest.mark.slow
def test_sp_is_above_zero_and_in_order_at_each_horizon():
    fit = sp_fit()
    assert fit.diagnostics.ok and not pdzoo.forecast(fit, 10).attrs["warnings"]
    for figure in ("cumulative_q05", "cumulative_pd", "cumulative_q95"):
        found = by_year(fit, figure=figure)
        assert (found > 0).all() and (np.diff(found) > 0).all() and (np.diff(found.T) > 0).all()
    assert (np.diff(draws_of(fit.trace, "pd")) > 0).all()


@pytest.mark.slow
def test_the_forecast_summarises_the_powers_of_each_draw():
    fit = sp_fit()
    matrices = draws_of(fit.trace, "transition")
    assert matrices.sum(-1) == pytest.approx(1)
    cumulative = np.array([powers(matrix, 3) for matrix in matrices])
    assert by_year(fit, 3) == pytest.approx(cumulative.mean(0))
    assert by_year(fit, 3, "cumulative_q95") == pytest.approx(np.quantile(cumulative, 0.95, 0))
    third = 1 - (1 - cumulative[:, 2]) / (1 - cumulative[:, 1])
    assert by_year(fit, 3, "mean")[2] == pytest.approx(third.mean(0))
    assert list(pdzoo.forecast(fit, 2)["year"]) == [1] * 7 + [2] * 7


@pytest.mark.slow
def test_where_the_order_binds_the_two_grades_share_their_rate():
    fit = fit_of(SP * 10_000, SP_GRADES, draws=500)
    assert fit.diagnostics.ok
    assert pds(fit)[3:5] == pytest.approx(9 / (1670 + 1018), rel=0.01)
    assert any("order binds" in note and "BBB (0.359%) is above BB" in note for note in fit.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    "counts",
    [
        [[3, 0, 0], [0, 2, 0]],
        [[0, 0, 0, 0, 0], [1, 30, 2, 0, 0], [0, 0, 0, 0, 0], [0, 0, 1, 9, 1]],
        [[400, 20, 0, 1], [10, 200, 9, 6], [0, 0, 0, 30]],
    ],
    ids=["five obligors", "empty rows", "the worst all default"],
)
def test_sparse_tables_are_sound(counts):
    fit = fit_of(counts)
    assert fit.diagnostics.ok and (np.diff(pds(fit), prepend=0) > 0).all()
    assert draws_of(fit.trace, "transition").sum(-1) == pytest.approx(1)


@pytest.mark.slow
def test_a_vanishing_dispersion_is_no_trap():
    """Rounding error there could lie far above the mode, and hold a chain."""
    counts, grades_down = SP[:, :-1], np.arange(7) - np.arange(7)[:, None]
    weights = dirichlet_weights(np, grades_down, 0.05, 0.08, 0.2, 1e-20)
    limit = (counts * np.log(weights / weights.sum(1, keepdims=True))).sum()
    # The multinomial's, to within counts^2 / weights.
    assert log_dirichlet_multinomial(gammaln, counts, weights).sum() == pytest.approx(
        limit, abs=0.01
    )


@pytest.mark.slow
def test_a_crossing_is_told():
    # The best grade falls straight to the worst, and the middle one stays.
    counts = np.array([[7000, 0, 2990, 10], [0, 9900, 0, 100], [0, 0, 7000, 3000]]) * 3
    (warning,) = pdzoo.forecast(fit_of(counts, draws=500), 3).attrs["warnings"]
    assert "cross: G1" in warning and "above G2" in warning and "after 2 years" in warning


@pytest.mark.slow
def test_the_built_model_has_the_documented_density():
    from pymc.model.transform.conditioning import remove_value_transforms
    from scipy.optimize import brentq
    from scipy.special import expit, ndtri

    counts = np.array([[90, 8, 1, 1], [6, 180, 10, 4], [0, 5, 35, 10]])
    model = remove_value_transforms(Migration().build(table(counts)))
    move = np.array([[0.9, 0.08, 0.02], [0.05, 0.9, 0.05], [0.01, 0.14, 0.85]])
    point = {"level": 0.04, "slope": 1.1, "gap": np.array([0.9, 2.0]), "move": move}
    point |= {"upgrade": 0.06, "downgrade": 0.1, "decay": 0.25, "dispersion": 0.02}

    sizes, rises = counts.sum(1), np.array([0, 0.9, 2.9])
    best = brentq(lambda x: np.average(expit(x + rises), weights=sizes) - 0.04, -20, 0, xtol=1e-14)
    share = (sizes + 0.5) / (sizes + 0.5).sum()
    steps = np.diff(ndtri(share.cumsum() - share / 2))
    distance = (steps + steps.mean()) / 2
    sd = np.sqrt(np.log1p(0.25 / distance))
    weights = np.array([[1, 0.1, 0.025], [0.06, 1, 0.1], [0.015, 0.06, 1]])
    expected = (
        stats.beta.logpdf([0.04, 0.06, 0.1, 0.25], [0.5, 1, 1, 2], [0.5, 4, 4, 4]).sum()
        + stats.norm.logpdf(0, scale=0.4)
        - stats.norm.logpdf(ndtri(0.02))
        + stats.lognorm.logpdf(1.1, 0.7, scale=1.3)
        + stats.lognorm.logpdf(point["gap"], sd, scale=1.1 * distance * np.exp(-(sd**2) / 2)).sum()
        + stats.binom.logpmf(counts[:, -1], sizes, expit(best + rises)).sum()
    )
    for row, weight, seen in zip(move, weights, counts[:, :-1], strict=True):
        expected += stats.dirichlet.logpdf(row, 49 * weight / weight.sum())
        expected += stats.multinomial.logpmf(seen, seen.sum(), row)
    assert model.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(expected)


@pytest.mark.slow
def test_from_a_file_to_a_forecast(cli):
    table(SP, SP_GRADES).to_csv("sp.csv")
    assert cli("fit", "sp.csv", "--model", "migration", "--out", "m.nc").code == 0
    saved = pdzoo.load("m.nc")
    assert saved.portfolio.moves == sp_fit().portfolio.moves and saved.model == Migration()
    rows = cli("forecast", "m.nc", "--years", 10, "--json").rows
    assert [row["cumulative_pd"] for row in rows] == pytest.approx(by_year(sp_fit()).ravel())
    cli("forecast", "m.nc", "--obligors", 100).refuses("multiply cumulative_pd")
    cli("forecast", "m.nc", "--last-rate", "1%").refuses("no cycle")
    capital = cli("capital", "m.nc", "--json")
    assert [row["best_estimate"] for row in capital.rows] == pytest.approx(pds(saved))
    assert any("independent" in note for note in capital.json["notes"])


def test_what_it_cannot_take(cli):
    cli("fit", "sp-2016-2017", "--model", "migration").refuses("rating history", "square table")
    arguments = "fit", "simulated-transitions", "--model", "migration"
    cli(*arguments, "--grades", "AAA,AA").refuses("leaves out A, BBB", "omit --grades")
    cli(*arguments, "--prior", "pd=conservative").refuses("proper prior")
    cli(*arguments, "--prior", "decay=uniform(-1,1)").refuses("decay")
    cli(*arguments, "--engine", "exact").refuses("use nuts")
    with pytest.raises(pdzoo.InputError, match="up to 40 grades"):
        Migration().build(table(np.ones((41, 42), int)))


@pytest.mark.slow
def test_a_history_is_fitted_compared_and_saved(tmp_path):
    obligors = true.simulate(3, count=300)
    history = pdzoo.read(true.as_actions(obligors))
    fit = pdzoo.fit("migration", history, progress=False)
    withdrawn = sum(n for _, _, end, n in history.moves.counts if end is None)
    assert any(f"Withdrawals: {withdrawn} of" in note for note in fit.notes)
    assert set(pdzoo.forecast(fit, 2)["year"]) == {2021, 2022}

    # The pointwise terms are of the defaults alone, so they can be set beside another model's.
    other = pdzoo.fit("ordered", history, engine="exact", draws=100)
    assert pdzoo.compare([fit, other], progress=False)["ok"].all()
    n, k = history.counts()
    first = stats.binom.logpmf(k, n, draws_of(fit.trace, "pd")[0]).sum(1)
    assert draws_of(fit.trace, "defaults", "log_likelihood")[0] == pytest.approx(first)
    other.save(tmp_path / "other.nc")
    assert pdzoo.load(tmp_path / "other.nc").portfolio.moves == history.moves
