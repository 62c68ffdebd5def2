import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.special import expit, ndtr, ndtri

import pdzoo
from pdzoo.analyses.calibrate.curves import accuracy_ratio, scale_to
from pdzoo.maths import count_cdf
from pdzoo.maths.convolution import implied_pd
from tests.reference import AWKWARD_SCALES, scale

SP_2016 = pdzoo.read("sp-2016-2017", year=2016)


def curve(portfolio, method, **options):
    return 100 * pdzoo.calibrate(portfolio, method, **options)["pd"].to_numpy()


def five_years(defaults):
    later = [0] * 12
    return pdzoo.Portfolio(np.repeat(range(5), 3), [100, 400, 300] * 5, defaults + later, "ABC" * 5)


def test_pluto_tasche_tables():
    # Their Tables 5.4-5.6, 5.9, 5.13 and 5.14, recomputed; the last two by quasi-Monte Carlo.
    one_year = scale([100, 400, 300], [0, 2, 1])
    assert curve(one_year, "pluto-tasche") == pytest.approx([0.8332, 0.9519, 1.2903], abs=5e-5)
    scaled = curve(one_year, "pluto-tasche", target="observed", confidence=[0.5, 0.999])
    assert scaled == pytest.approx([0.3252, 0.3716, 0.3961, 0.2683, 0.3064, 0.5021], abs=5e-5)
    median = curve(one_year, "pluto-tasche", rho=0.12, confidence=0.5)
    assert median[0] == pytest.approx(0.7106, abs=5e-5)
    cohort = {"rho": 0.12, "tau": 0.3, "form": "cohort"}
    for defaults, expected in (
        ([0, 0, 0], [0.1052, 0.1187, 0.2548]),
        ([0, 2, 1], [0.3235, 0.3641, 0.4418]),
    ):
        assert curve(five_years(defaults), "pluto-tasche", **cohort) == pytest.approx(
            expected, 0.01
        )


def test_a_bound_is_never_lowered():
    table = pdzoo.calibrate(AWKWARD_SCALES["defaults in the middle"], "pluto-tasche")
    assert 100 * table["pd"][1:].to_numpy() == pytest.approx([3.84, 3.84], abs=0.005)
    assert any("3 raised" in note for note in table.attrs["notes"])
    assert curve(AWKWARD_SCALES["a grade all in default"], "pluto-tasche")[-1] == 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pd", "rho", "tau"), [(0.01, 0.12, 0.3), (0.05, 0.4, 0.9), (0.02, 0.01, -0.5)]
)
def test_multi_year_counts_against_a_double_integral(pd, rho, tau):
    nodes = np.linspace(-6.5, 6.5, 201)
    weights = np.outer(*[stats.norm.pdf(nodes) * (nodes[1] - nodes[0])] * 2)
    factors = nodes[:, None] + 0 * nodes, tau * nodes[:, None] + (1 - tau**2) ** 0.5 * nodes
    first, second = (ndtr((ndtri(pd) - rho**0.5 * f) / (1 - rho) ** 0.5) for f in factors)
    for k in (0, 3, 40):
        cohort = (weights * stats.binom.cdf(k, 300, 1 - (1 - first) * (1 - second))).sum()
        assert count_cdf.closed_cohort(300, k, 2, pd, rho, tau) == pytest.approx(cohort, abs=2e-4)
        pools = sum(
            (weights * stats.binom.pmf(j, 300, first) * stats.binom.cdf(k - j, 150, second)).sum()
            for j in range(k + 1)
        )
        found = count_cdf.changing_pools(np.array([[300], [150]]), k, np.array(pd), rho, tau)
        assert found == pytest.approx(pools, abs=2e-5)


@pytest.mark.parametrize(("defaults", "rho"), [(5000, 0.0), (5000, 0.12), (300, 0.001)])
def test_the_three_forms_agree_on_one_year(defaults, rho):
    pd = defaults / 99_000
    pools = count_cdf.changing_pools(np.array([[100_000]]), defaults, np.array(pd), rho, 0.3)
    assert pools == pytest.approx(count_cdf.one_period(100_000, defaults, pd, rho), abs=1e-4)


def test_bcr():
    def cohort(pd=None):
        grades, defaults = ["A", "B"] * 5, [0, 1] * 4 + [0, 0]
        return pdzoo.Portfolio(np.repeat(range(5), 2), [75, 25] * 5, defaults, grades, pd=pd)

    assert curve(cohort(), "bcr") == pytest.approx([1.687], abs=1e-3)
    assert curve(cohort([0.002, 0.01] * 5), "bcr") == pytest.approx([0.8435, 4.2175], rel=1e-3)
    assert curve(cohort([0.02, 0.1] * 5), "bcr") == pytest.approx([2, 10])
    assert curve(scale([500], [0]), "bcr") == pytest.approx([0.6], abs=5e-5)


def test_pairwise_against_josephs_simulation():
    rng = np.random.default_rng(1)
    a, b = np.array([3.0, 2, 5]), np.array([100.0, 120, 90])
    for pair in (slice(0, 2), slice(1, 3)):
        draws = rng.beta(a[pair], b[pair], (2_000_000, 2))
        draws = draws[draws[:, 0] <= draws[:, 1]]
        size = draws.mean(0) * (1 - draws.mean(0)) / draws.var(0) - 1
        a[pair], b[pair] = draws.mean(0) * size, (1 - draws.mean(0)) * size
    # Four standard errors of a mean of 600,000 draws whose sd is under 0.6 of it.
    assert curve(scale([101, 120, 93], [2, 1, 4]), "pairwise") == pytest.approx(
        100 * a / (a + b), 3e-3
    )
    assert "3 sweeps" in " ".join(pdzoo.calibrate(SP_2016, "pairwise").attrs["notes"])


def test_power_curves():
    obligors, defaults = (table[0] for table in SP_2016.counts())
    labels = np.concatenate(
        [[1] * k + [0] * (n - k) for n, k in zip(obligors, defaults, strict=True)]
    )
    scores = np.repeat(range(8), obligors)
    area = stats.mannwhitneyu(scores[labels == 1], scores[labels == 0]).statistic / (124 * 5844)
    shares, qmm, cap = obligors / 5968, curve(SP_2016, "qmm"), curve(SP_2016, "cap")
    assert accuracy_ratio(qmm / 100, shares) == pytest.approx(2 * area - 1)
    assert qmm[:6] == pytest.approx([0.03, 0.09, 0.27, 0.71, 1.63, 3.68], abs=0.011)  # Table 6
    assert [qmm @ shares, cap @ shares] == pytest.approx([100 * 124 / 5968] * 2)
    k = np.log(cap[1] / cap[0]) / shares[:2].mean()
    assert 2 * (1 / (1 - np.exp(-k)) - 1 / k - 0.5) / (1 - 124 / 5968) == pytest.approx(
        2 * area - 1
    )


def test_qmm_against_ldpd():
    # R's LDPD, given the survivors, to the three digits that were printed.
    printed = [0.0312, 0.0887, 0.265, 0.710, 1.63, 3.68, 9.80, 24.8]
    assert [float(f"{pd:.3g}") for pd in curve(SP_2016, "qmm")] == printed


def test_qmm_on_17_notches_against_ranks_and_pairs():
    obligors = np.array([15, 10, 40, 90, 160, 260, 330, 400, 480, 350, 250, 280, 330, 400, 450])
    obligors = np.append(obligors, [250, 180])
    defaults = np.array([0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 4, 9, 25, 28, 70])
    notch_of_survivor = np.repeat(range(17), obligors - defaults)
    ranks = (stats.rankdata(notch_of_survivor) - 0.5) / len(notch_of_survivor)
    scores = stats.norm.ppf(np.unique(ranks))

    def moments(bad):
        pairs = np.outer(bad, obligors - bad)
        area = (np.tril(pairs, -1).sum() + np.trace(pairs) / 2) / pairs.sum()
        return np.array([np.log(bad.sum()), area])

    def misfit(line):
        return moments(obligors * expit(line[0] + line[1] * scores)) - moments(defaults)

    level, slope = optimize.fsolve(misfit, [-5, 1], xtol=1e-12)
    expected = 100 * expit(level + slope * scores)
    assert curve(scale(obligors, defaults), "qmm") == pytest.approx(expected, rel=1e-8)


def test_qmm_with_grades_that_have_no_survivors():
    obligors, defaults = [300, 400, 200, 3], [1, 4, 9, 3]
    table = pdzoo.calibrate(scale(obligors, defaults), "qmm")
    assert (np.diff([0, *table["pd"], 1]) > 0).all()
    assert table["pd"] @ obligors == pytest.approx(sum(defaults))
    assert any("4, with none" in note for note in table.attrs["notes"])
    padded = curve(scale([0, 300, 0, 400, 200, 3, 0], [0, 1, 0, 4, 9, 3, 0]), "qmm")
    assert padded[[1, 3, 4, 5]] == pytest.approx(100 * table["pd"].to_numpy())
    assert padded[0] > 0 and (np.diff(padded) >= 0).all()


@given(st.lists(st.integers(0, 9), min_size=2, max_size=5), st.booleans())
def test_convolution_against_convolving(defaults, keep_zero):
    total, expected = sum(defaults), []
    for d in defaults:
        severity = stats.binom.pmf(range(total + 1), total, d / max(total, 1))
        severity[0] *= keep_zero
        folds = itertools.accumulate([severity] * 15, np.convolve)
        expected.append(sum(stats.poisson.pmf(k, d / 20) * f[d] for k, f in enumerate(folds, 1)))
    found = implied_pd(np.full(len(defaults), 20), np.divide(defaults, 20), keep_zero)
    assert found == pytest.approx(np.cumsum(expected))


def test_what_if(cli):
    rows = cli("what-if", "iqbal-ali", "--json").rows
    worst = {row["scenario"]: round(100 * row["pd"], 2) for row in rows if row["grade"] == "C"}
    assert len(worst) == 10
    assert (worst["actual"], worst["both doubled"], worst["lower defaults doubled"]) == (
        10.46,
        7.56,
        12.59,
    )
    assert curve("iqbal-ali", "convolution", keep_zero=True)[-1] == pytest.approx(10.57, abs=0.005)


@given(st.lists(st.floats(1e-6, 1), min_size=1, max_size=9), st.floats(1e-5, 0.99))
def test_scaling_keeps_the_order_and_stays_below_one(pd, target):
    weights = np.arange(1, len(pd) + 1)
    scaled = scale_to(np.sort(pd), weights, target)
    assert np.average(scaled, weights=weights) == pytest.approx(target)
    assert (np.diff(scaled) >= 0).all() and scaled[0] > 0 and scaled[-1] < 1


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"rho": 0.12, "target": 0.3}], ids=str)
@pytest.mark.parametrize("name", AWKWARD_SCALES)
def test_awkward_scales(name, options):
    table = pdzoo.calibrate(AWKWARD_SCALES[name], **options)
    assert {"ordered", "pluto-tasche"} <= set(table["method"])
    assert table["method"].nunique() + len(table.attrs["skipped"]) == 8
    for _, rows in table[table["method"] != "average"].groupby("method"):
        assert (np.diff([0, *rows["pd"], 1]) >= 0).all()


def test_the_command(cli):
    AWKWARD_SCALES["no defaults"].to_frame().to_csv("data.csv", index=False)
    outcome = cli("calibrate", "data.csv", "--confidence", "75%", "--confidence", 0.9, "--json")
    assert {row["confidence"] for row in outcome.rows} == {None, 0.75, 0.9}
    assert "cap does not apply: with no defaults" in outcome.err
    assert "pluto-tasche 90%" in cli("calibrate", "data.csv").out
    cli("calibrate", "data.csv", "--method", "cap").refuses("no defaults")
    cli("calibrate", "data.csv", "--method", "tasche").refuses("pluto-tasche")
    cli("calibrate", "data.csv", "--confidence", 90).refuses("confidence", "90")
    cli("calibrate", "data.csv", "--method", "qmm", "--rho", 0.1).refuses("applies only")


def test_a_correlation_of_zero_counts_as_given():
    totals = scale([100, 400, 300], [0, 2, 1], totals=True)
    with pytest.raises(pdzoo.InputError, match=r"tau 0 with rho 0\.12 needs counts by year"):
        pdzoo.calibrate(totals, rho=0.12, tau=0)
    with pytest.raises(pdzoo.InputError, match="tau has ''"):
        pdzoo.calibrate(SP_2016, tau="")
    for name in ("rho", "tau"):
        table = pdzoo.calibrate(SP_2016, "qmm", **{name: 0})
        assert f"{name} 0 changes nothing" in table.attrs["notes"][0]
        assert table.equals(pdzoo.calibrate(SP_2016, "qmm"))


@pytest.mark.parametrize("options", [{}, {"rho": 0}, {"rho": 0.12, "form": "pooled"}], ids=str)
def test_totals_take_tau_zero_where_it_changes_nothing(options):
    totals = scale([100, 400, 300], [0, 2, 1], totals=True)
    table = pdzoo.calibrate(totals, "pluto-tasche", tau=0, **options)
    assert table.equals(pdzoo.calibrate(totals, "pluto-tasche", **options))
    assert "(pooled form)" in " ".join(table.attrs["notes"])


@pytest.mark.parametrize(
    "labels",
    [
        "AAA AA+ AA AA- A+ A BBB- BB B- CCC+ CC C",
        "Aaa Aa1 Aa3 A1 A2 Baa1 Baa3 Ba2 B1 Caa1 Ca C",
        "AA A B CCC-C",
        "1 2 9 10 11",
        "R1 R2+ R2 R2- R10",
        "1.1 1.2 1.10 2.1",
        "A B C D E F G",
    ],
)
def test_scales_are_recognised_in_any_row_order(labels):
    grades = labels.split()
    shuffled = random.Random(1).sample(grades, len(grades))
    ones = [1] * len(grades)
    assert pdzoo.Portfolio(ones, ones, ones, shuffled).grades == tuple(grades)


def test_other_labels_overrides_warnings_and_notches():
    portfolio = pdzoo.Portfolio([1] * 3, [500] * 3, [40, 9, 0], ["weak", "fair", "strong"])
    assert portfolio.grades == ("weak", "fair", "strong")
    assert "--grade-order" in portfolio.order_warnings()[0]
    assert not pdzoo.read(portfolio, grade_order=["strong", "fair", "weak"]).order_warnings()
    with pytest.raises(pdzoo.InputError, match="'fair' 0 times"):
        pdzoo.read(portfolio, grade_order=["strong", "weak"])
    notched = pdzoo.Portfolio(
        [1] * 4, [10, 20, 30, 40], [0, 1, 2, 3], ["Baa3", "Aa1", "Baa1", "Aa2"]
    )
    assert pdzoo.read(notched, merge_notches=True) == pdzoo.Portfolio(
        [1, 1], [60, 40], [4, 2], ["Aa", "Baa"]
    )


@pytest.mark.parametrize(
    ("years", "obligors"), [([1, 2, 3], [1000, 10, 10]), ([1, 2, 5], [100] * 3)]
)
def test_unobserved_obligors_are_not_survivors_of_a_cohort(years, obligors):
    table = pdzoo.calibrate(
        pdzoo.Portfolio(years, obligors, [0, 1, 0]), "pluto-tasche", form="cohort"
    )
    assert "not closed" in table.attrs["skipped"]["pluto-tasche"]


def test_a_pd_far_from_its_grades_defaults_is_marked_whatever_the_method(cli):
    portfolio = scale([20_000, 40_000, 30_000, 5000], [2, 50, 800, 1400])
    table = pdzoo.calibrate(portfolio).dropna(subset="grade")
    obligors = table["grade"].map(dict(zip(portfolio.grades, portfolio.obligors, strict=True)))
    law, seen = stats.binom(obligors, table["pd"]), (table["observed_rate"] * obligors).round()
    below = (law.sf(seen - 1) < 0.01) & (table["observed_rate"] >= 1.5 * table["pd"])
    above = (law.cdf(seen) < 0.01) & (table["pd"] >= 1.5 * table["observed_rate"])
    sides = table["warning"].fillna("")
    assert sides.str.contains("below").equals(below) and sides.str.contains("above").equals(above)
    assert "convolution" in set(table["method"][below])
    assert "pluto-tasche" in set(table["method"][above])
    assert "ordered" not in set(table["method"][below | above])

    portfolio.to_frame().to_csv("data.csv", index=False)
    outcome = cli("calibrate", "data.csv")
    header, *lines = outcome.out.split("\n\n")[0].splitlines()
    assert "".join(lines).count("*") == (below | above).sum()
    assert (
        "serious [counts-contradict]: The counts contradict the PDs of convolution" in outcome.err
    )
    assert "pluto-tasche 90% is far above the observed rate" in outcome.err
    assert "bcr" not in header and "bcr 75% gives one PD for the whole portfolio" in outcome.out
    assert "bcr 75%" in cli("calibrate", "data.csv", "--method", "bcr").out.splitlines()[0]


def test_chance_and_one_pools_prudent_bound_are_not_marked():
    assert not pdzoo.calibrate(scale([100, 400, 300], [0, 2, 1])).attrs["warnings"]
    assert not pdzoo.calibrate("moodys-ig", "bcr", confidence=0.99).attrs["warnings"]
