from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pdzoo
from pdzoo.analyses.average import distribution, history_notes, yearly_average
from pdzoo.render.calibration import side_by_side
from tests.reference import AWKWARD_SCALES, history, scale

# B has no obligors in 2017, C has none at all, and 2018 is missing.
GAPPED = pdzoo.Portfolio(
    [2014] * 3 + [2017] * 3 + [2019] * 3,
    [100, 10, 0, 200, 0, 0, 50, 40, 0],
    [0, 1, 0, 0, 0, 0, 0, 2, 0],
    "ABC" * 3,
)
UNEVEN = np.array([5, 30, 0, 0, 400, 2000, 50, 10, 900, 120])


def simulate(obligors, pd, rho, tau, runs):
    """Defaults shaped (run, year), from the factor's covariance matrix."""
    rng, years = np.random.default_rng(1), np.arange(len(obligors))
    covariance = tau ** np.abs(years[:, None] - years)
    factor = rng.multivariate_normal(0 * years, covariance, runs, method="cholesky")
    rate = stats.norm.cdf((stats.norm.ppf(pd) - rho**0.5 * factor) / (1 - rho) ** 0.5)
    return rng.binomial(obligors, rate)


def mean_rate(obligors, defaults):
    return (defaults[..., obligors > 0] / obligors[obligors > 0]).mean(-1)


def notes(portfolio):
    return " ".join(map(str, history_notes(portfolio)))


def test_the_averages_by_hand():
    table = pdzoo.calibrate(GAPPED, "average")
    assert table["grade"].isna().tolist() == [False, False, False, True]
    for column, expected in {
        "pd": [0, 0.075, np.nan, (1 / 110 + 2 / 90) / 3],
        "observed_rate": [0, 0.06, np.nan, 3 / 400],
        "average_last_5": [0, 0.05, np.nan, 1 / 90],
        "average_2008_2018": [0, 0.1, np.nan, 1 / 220],
    }.items():
        assert table[column].tolist() == pytest.approx(expected, nan_ok=True), column
    assert yearly_average(GAPPED) == pytest.approx([0, 0.075, np.nan], nan_ok=True)
    assert len(pdzoo.calibrate(GAPPED.pooled(), "average")) == 1


@pytest.mark.parametrize(
    ("years", "tau", "printed"), [(10, 0, 0.0110), (10, 0.5, 0.0174), (20, 0.9, 0.0254)]
)
def test_the_sd_of_a_huge_pool(years, tau, printed):
    table = pdzoo.calibrate(history([10**8] * years, 5 * 10**6), "average", rho=0.1, tau=tau)
    # Half a printed digit, and three errors of an sd from 200,000 paths with a kurtosis under 7.
    error = 5e-5 + 3 * printed * (6 / 4 / 200_000) ** 0.5
    assert table["sd"][0] == pytest.approx(printed, abs=error)


@pytest.mark.parametrize("tau", [0.8, -0.5])
def test_the_sd_with_binomial_noise_and_gaps(tau):
    obligors = np.array([200, 0, 0, 60, 1000, 0, 300])
    squares = (mean_rate(obligors, simulate(obligors, 0.03, 0.2, tau, 200_000)) - 0.03) ** 2
    found = distribution.sd(obligors, 0.03, 0.2, tau) ** 2
    assert found == pytest.approx(squares.mean(), abs=4 * stats.sem(squares))


@pytest.mark.parametrize("defaults", [0, 1, 2, 3, 7, 14, 15, 20, 60, 500, 990, 1000])
def test_without_correlation_it_is_clopper_and_pearson(defaults):
    yearly = np.diff(np.linspace(0, defaults, 6).astype(int))
    row = pdzoo.calibrate(history(200, yearly), "average", rho=0).iloc[0]
    exact = stats.binomtest(defaults, 1000).proportion_ci(0.9)
    assert [row.lower, row.upper] == pytest.approx(exact, rel=0.003)  # as the manual says


@pytest.mark.slow
@pytest.mark.parametrize(
    ("obligors", "defaults", "rho", "tau"),
    [
        ([125] * 8, [0] * 8, 0.12, 0.3),
        ([300, 0, 0, 300, 300], [2, 0, 0, 0, 1], 0.24, 0.8),
        ([10**5], [900], 0.12, 0.3),
        ([10**4] * 3, [50, 300, 100], 0.4, -0.5),
        ([20] * 6, [18, 11, 15, 20, 9, 14], 0.12, 0.3),
        (UNEVEN * 1000, UNEVEN * 10, 0.12, 0.95),
        ([2] + [10**5] * 5, [0] + [1000] * 5, 0.002, 0.3),
    ],
)
def test_each_limit_leaves_five_per_cent_in_its_tail(obligors, defaults, rho, tau):
    obligors, runs = np.array(obligors), 100_000
    row = pdzoo.calibrate(history(obligors, defaults), "average", rho=rho, tau=tau).iloc[0]
    tails = [mean_rate(obligors, simulate(obligors, row.upper, rho, tau, runs)) < row.pd + 1e-12]
    if row.pd > 0:
        at_lower = mean_rate(obligors, simulate(obligors, row.lower, rho, tau, runs))
        tails.append(at_lower > row.pd - 1e-12)
    for tail in tails:
        assert tail.mean() == pytest.approx(0.05, abs=4 * (0.05 * 0.95 / runs) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("obligors", "pd", "dense"),
    [(UNEVEN, 0.0005, False), (UNEVEN, 0.005, False), (UNEVEN * 100, 0.02, True)],
    ids=["very sparse", "sparse", "dense"],
)
def test_coverage_with_uneven_pools(obligors, pd, dense):
    @cache
    def misses(defaults):
        arguments = obligors, np.array(defaults), 0.95, 0.12, 0.5
        return distribution.lower_limit(*arguments) > pd, distribution.upper_limit(*arguments) < pd

    runs = 400
    shares = np.mean([misses(tuple(book)) for book in simulate(obligors, pd, 0.12, 0.5, runs)], 0)
    error = 3 * (0.05 * 0.95 / runs) ** 0.5
    assert (shares < 0.05 + error).all()
    if dense:  # whole counts make a sparse book's interval wider than it need be
        assert (shares > 0.05 - error).all()


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(1, 3000), st.floats(0, 1)), min_size=1, max_size=6),
    st.sampled_from([0, 0.03, 0.24]),
    st.floats(-0.9, 0.9),
)
def test_intervals_are_proper_and_nested(years, rho, tau):
    portfolio = history([n for n, _ in years], [round(n * x**4) for n, x in years])
    table = pdzoo.calibrate(portfolio, "average", confidence=[0.8, 0.99], rho=rho, tau=tau)
    inner, outer = table.itertuples()
    assert 0 <= outer.lower <= inner.lower < inner.upper <= outer.upper <= 1
    assert inner.pd == outer.pd < outer.upper or outer.pd == 1


def test_notes_on_a_short_history_with_gaps():
    said = " ".join(pdzoo.calibrate(GAPPED, "average").attrs["notes"])
    for words in (
        "only 3 years",
        "no obligors in 2015-2016, 2018",
        "B (2017, which leaves only 2)",
        "no average for C",
        "zero for A;",
        "only in part; that average is of 2014, 2017",
    ):
        assert words in said
    assert "do not reach" in pdzoo.calibrate(history([9], [1]), "average").attrs["notes"][-1]
    whole = pdzoo.calibrate(history([100] * 19, 1), "average")
    assert "2008" not in " ".join(whole.attrs["notes"])


def test_the_rule_on_bad_years():
    assert history_notes(history(1000, [10, 10, 40, 10, 10])) == []
    assert history_notes(pdzoo.read("moodys-ig")) == []
    assert "none in 5 years" in notes(pdzoo.read("moodys-ig", years=range(2003, 2008)))
    # Five times the usual, but it may be chance; and beyond chance, but mild.
    assert "too few bad years" in notes(history(1000, [0, 0, 1, 0, 0]))
    assert "too few bad years" in notes(history(10**5, [1000, 1000, 1300, 1000, 1000]))
    assert "only 2000 in 20 years" in notes(history(1000, [40] + [10] * 19))


def test_a_drift_to_worse_grades_is_no_bad_year():
    obligors, defaults = [1000, 100] * 4 + [100, 1000], [10, 10] * 4 + [1, 100]
    portfolio = pdzoo.Portfolio(np.repeat(range(5), 2), obligors, defaults, "AB" * 5)
    assert "too few bad years" in notes(portfolio)
    assert notes(portfolio.pooled()) == ""


def test_totals_have_no_average():
    totals = scale([100, 50], [0, 2], totals=True)
    assert "no one-year" in pdzoo.calibrate(totals).attrs["skipped"]["average"]
    assert "no long-run average" in notes(totals)
    with pytest.raises(pdzoo.InputError, match="give counts by year"):
        yearly_average(totals)


def test_a_target_leaves_it_alone():
    table = pdzoo.calibrate(GAPPED, "average", target=0.2)
    assert table.equals(pdzoo.calibrate(GAPPED, "average"))
    assert "does not scale" in " ".join(table.attrs["notes"])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", AWKWARD_SCALES)
def test_awkward_scales(name):
    table = pdzoo.calibrate(AWKWARD_SCALES[name], "average").dropna(subset="pd")
    assert ((table["lower"] <= table["pd"]) & (table["pd"] <= table["upper"])).all()
    assert (table["upper"] > 0).all()


def test_the_portfolio_row_is_shared_with_bcr():
    table = pdzoo.calibrate(GAPPED, ["bcr", "average"], confidence=[0.75, 0.9])
    rows = side_by_side(table)
    assert [row["grade"] for row in rows] == ["A", "B", "C", "(all)"]
    assert rows[-1] == {
        "grade": "(all)",
        "observed_rate": 3 / 400,
        "bcr 75%": table["pd"][0],
        "bcr 90%": table["pd"][1],
        "average": yearly_average(GAPPED.pooled())[0],
    }


def test_the_command(cli):
    GAPPED.to_frame().to_csv("data.csv", index=False)
    rows = cli("calibrate", "data.csv", "--json").rows
    zero, _, empty, whole = (row for row in rows if row["method"] == "average")
    assert (zero["pd"], zero["lower"], zero["sd"]) == (0, 0, None) and zero["upper"] > 0
    assert (empty["pd"], empty["upper"], whole["grade"], rows[0]["upper"]) == (None,) * 4
    for flags, tables in (((), 2), (("--method", "average"), 1)):
        printed = cli("calibrate", "data.csv", *flags).out
        assert printed.count("(all)") == tables and "nan" not in printed
        cells = printed.splitlines()[-3].split()
        assert cells[:3] + cells[-2:] == ["B", "7.50%", "90%", "5.00%", "10.0%"]
