"""The fitted curve, scaled to an average or a rate. The data are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logit

import pdzoo
from pdzoo import InputError
from pdzoo.data.group import held_by_segment
from pdzoo.findings import findings_of
from pdzoo.maths.vasicek import default_rate, simulate_factor
from pdzoo.models import Vasicek
from pdzoo.units import percent

OBLIGORS = np.array([[300, 150, 40], [260, 170, 50], [200, 220, 30], [120, 260, 60], [90, 300, 70]])


def book(*defaulted):
    defaults = np.zeros_like(OBLIGORS)
    for year, grade in defaulted:
        defaults[year, grade] += 1
    years = np.repeat(range(2020, 2025), 3)
    return pdzoo.Portfolio(years, OBLIGORS.ravel(), defaults.ravel(), "ABC" * 5)


def ordered(portfolio):
    return pdzoo.fit("ordered", portfolio, engine="exact", draws=500)


TWO, NONE = ordered(book((0, 2), (4, 1))), ordered(book())


def whole(table, column):
    return np.average(table[column], weights=OBLIGORS.sum(0))


def assert_one_constant(table, fit):
    means = logit([row["mean"] for row in fit.rows])
    for column in ("best_estimate", "final_pd"):
        assert np.ptp(logit(table[column]) - means) < 1e-9


def test_the_curve_is_moved_to_the_mean_of_the_yearly_rates():
    table = pdzoo.capital(TWO, central_tendency="average")
    assert whole(table, "best_estimate") == pytest.approx((1 / 490 + 1 / 460) / 5)
    assert_one_constant(table, TWO)
    assert set(table["best_estimate_source"]) == {"portfolio's average"}


def test_margin_c_reaches_the_pd_at_which_so_low_an_average_is_one_in_ten():
    limit = whole(pdzoo.capital(TWO, central_tendency="average"), "final_pd")
    rng, runs = np.random.default_rng(1), 200_000
    factor = simulate_factor(np.full(runs, 0.3), 5, rng).reshape(runs, 5)
    defaults = rng.binomial(OBLIGORS.sum(1), default_rate(limit, 0.12, factor))
    assert (defaults.sum(1) <= 2).mean() == pytest.approx(0.1, abs=4 * (0.09 / runs) ** 0.5)


def test_without_a_cycle_the_limit_is_clopper_and_pearsons():
    pool = pdzoo.Portfolio(range(2020, 2025), [400] * 5, [0, 1, 0, 2, 0])
    fit = pdzoo.fit(Vasicek(rho="fixed(0)"), pool, engine="exact", draws=50)
    final = pdzoo.capital(fit, central_tendency="average")["final_pd"][0]
    assert final == pytest.approx(stats.beta.ppf(0.9, 4, 1997), rel=0.003)  # as the manual states


@pytest.mark.filterwarnings("ignore::pdzoo.DiagnosticsWarning")
@given(st.floats(1e-5, 0.2))
def test_any_rate_is_met_in_order_and_with_a_margin(rate):
    table = pdzoo.capital(TWO, central_tendency=rate)
    assert whole(table, "best_estimate") == pytest.approx(rate)
    assert_one_constant(table, TWO)
    assert (table["moc_c"] > 0).all() and (np.diff(table["final_pd"]) > 0).all()


def test_a_rate_keeps_the_posteriors_margin_in_odds():
    level = TWO.trace["posterior"]["pd"].to_numpy() @ OBLIGORS.sum(0) / OBLIGORS.sum()
    mean = whole(pdzoo.capital(TWO), "best_estimate")
    gap = logit(whole(pdzoo.capital(TWO, central_tendency="0.2%"), "final_pd")) - logit(0.002)
    assert gap == pytest.approx(logit(np.quantile(level, 0.9)) - logit(mean))


def test_a_rate_that_the_counts_contradict_is_serious():
    with pytest.warns(pdzoo.DiagnosticsWarning, match="scaled curve"):
        pdzoo.capital(TWO, central_tendency=0.2)


def test_an_average_of_zero_is_never_the_target():
    table, plain = pdzoo.capital(NONE, central_tendency="average"), pdzoo.capital(NONE)
    assert table["best_estimate"].tolist() == pytest.approx(plain["best_estimate"].tolist())
    assert whole(table, "final_pd") > whole(table, "best_estimate")
    assert table.attrs["notes"][0].startswith("With no average to scale to")
    assert "no-central-tendency" in [finding.code for finding in findings_of(table)]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"central_tendency": 0}, "the central tendency"),
        ({"central_tendency": "mean"}, "or the word average"),
        ({"central_tendency": "average", "best_estimate": "average"}, "give one of them"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError, match=words):
        pdzoo.capital(TWO, **settings)


@pytest.mark.slow
def test_a_segment_is_scaled_to_its_own_average_only_with_the_defaults_for_that():
    group = pdzoo.read("simulated-obligors", segments="region")
    rich, *_ = group.segments
    counts = [
        (k + (g == "B")) * (s == rich)
        for k, s, g in zip(group.defaults, group.segment, group.grade, strict=True)
    ]
    group = replace(group, defaults=np.minimum(counts, group.obligors).tolist())
    fit, held = pdzoo.fit("ttc", group, progress=False), held_by_segment(group)
    table = pdzoo.capital(fit, central_tendency="average")
    obligors, defaults = (x.sum(2) for x in group.counts(by_segment=True))
    assert defaults[:, 0].sum() >= 10
    best, final, mean = (
        np.average(x.to_numpy().reshape(-1, held.shape[1])[:-1], axis=1, weights=held)
        for x in (table["best_estimate"], table["final_pd"], pdzoo.capital(fit)["best_estimate"])
    )
    assert best[0] == pytest.approx((defaults / obligors)[:, 0].mean())
    assert (best[1:] > 0).all() and np.ptp(np.log(best / mean)[1:]) < 0.05
    assert (final[1:] / best[1:] > final[0] / best[0]).all()
    sources = table.groupby("segment")["best_estimate_source"].first().drop("(all)")
    assert sources.tolist() == ["segment's average", *["portfolio's average"] * (len(held) - 1)]
    (said,) = [x for x in table.attrs["notes"] if f"averages and upper limits: {rich} " in x]
    assert f"comes to {percent(np.average(best, weights=held.sum(1)))}," in said


@pytest.mark.parametrize(("growing", "way"), [(0, "high"), (1, "low"), (None, None)])
def test_a_changing_mix_is_a_finding(growing, way):
    obligors = np.full((6, 2), 10_000)
    if growing is not None:
        obligors[3:, growing] *= 8
    defaults = (obligors * [0.001, 0.02]).round().astype(int)
    counts = np.repeat(range(2019, 2025), 2), obligors.ravel(), defaults.ravel(), ["A", "B"] * 6
    fit = pdzoo.fit("ordered", pdzoo.Portfolio(*counts), engine="exact", draws=100)
    table = pdzoo.capital(fit, central_tendency="average")
    texts = [x["text"] for x in table.attrs["findings"] if x["code"] == "mix-changed"]
    assert [f"too {way}" in text for text in texts] == [True] * bool(way)
    ratio = table["best_estimate"][1] / 0.02
    assert {"high": ratio > 1.1, "low": ratio < 1 / 1.1, None: 1 / 1.1 < ratio < 1.1}[way]
