"""ttc, and a user's own model, on segments that are fitted together. The data are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from pandas import DataFrame
from scipy import stats

import pdzoo
from pdzoo import InputError
from pdzoo.analyses.segments import own_weights
from pdzoo.data.group import held_by_segment, log_chance_of_split
from pdzoo.inference.agreement import cross_check
from pdzoo.inference.diagnostics import error_of_mean
from pdzoo.inference.fit_against_counts import on_the_counts
from pdzoo.inference.routes import route_for
from pdzoo.models import ThroughTheCycle

GROUP = pdzoo.read("simulated-obligors", segments="region")
HELD = held_by_segment(GROUP)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    path = tmp_path_factory.mktemp("segments") / "fit.nc"
    pdzoo.fit("ttc", GROUP, progress=False, out=path)
    return pdzoo.load(path)


def by_cell(table, column):
    """The segments' figures, shaped (segment, grade), and the group's."""
    figures = table[column].to_numpy(float).reshape(len(HELD) + 1, -1)
    return figures[:-1], figures[-1]


def assert_the_group_agrees(table, column):
    segments, group = by_cell(table, column)
    assert np.average(segments, axis=0, weights=HELD) == pytest.approx(group)


@pytest.mark.parametrize("portfolio", [GROUP, GROUP.pooled()])
def test_every_prior_draw_rises_by_grade_and_keeps_the_groups_level(portfolio):
    route = route_for(ThroughTheCycle("beta(1,30)"), portfolio)
    draws, held = route.draw_prior(5000, np.random.default_rng(1)), held_by_segment(portfolio)
    pd = draws["pd"].reshape(-1, *held.shape)
    assert (np.diff(pd, axis=2) >= 0).all() and ((pd >= 0) & (pd <= 1)).all()
    # Newton's steps fall short only where a segment's PDs are next to 1.
    gaps = abs(np.tensordot(pd, held / held.sum()) / draws["level"] - 1)
    assert np.quantile(gaps, 0.99) < 1e-6


def test_the_split_is_hypergeometric():
    obligors, defaults = (x[0] for x in GROUP.counts(by_segment=True))
    by_grade = zip(defaults.T, obligors.T, strict=True)
    laws = [stats.multivariate_hypergeom.logpmf(k, n, k.sum()) for k, n in by_grade]
    assert log_chance_of_split(GROUP)[0] == pytest.approx(sum(laws))


def test_refusals():
    with pytest.raises(InputError, match="segments only by nuts"):
        pdzoo.fit("ttc", GROUP.pooled(), engine="exact")
    with pytest.raises(InputError, match="no segments, so segment_spread=1"):
        pdzoo.fit(ThroughTheCycle(segment_spread=1), "simulated-bank")
    with pytest.raises(InputError, match="segments would go unused"):
        pdzoo.report(GROUP, engine="exact")


def test_a_segment_that_its_pds_do_not_fit_is_a_serious_finding():
    def codes(defaults):
        group = pdzoo.Portfolio([1] * 4, [1000] * 4, defaults, list("ABAB"), segment=list("XXYY"))
        rows = [
            {"parameter": "pd", "segment": segment, "grade": grade, "mean": pd}
            for segment in ("X", "Y", "(all)")
            for grade, pd in (("A", 0.01), ("B", 0.03))
        ]
        return [x.code for x in on_the_counts(ThroughTheCycle(), group, rows, None)]

    assert codes([12, 28, 8, 33]) == [] and codes([23, 30, 0, 30]) == ["segment-contradicted"]


@pytest.mark.slow
def test_the_segments_and_the_group_agree(fit):
    summary = fit.summary()
    pds = summary[summary["parameter"] == "pd"]
    assert fit.diagnostics.ok and fit.portfolio == GROUP
    assert list(pds["segment"].unique()) == [*GROUP.segments, "(all)"]
    assert_the_group_agrees(pds, "mean")
    *levels, whole = summary[summary["parameter"] == "level"]["mean"]
    assert np.average(levels, weights=HELD.sum(1)) == pytest.approx(whole, rel=1e-6)
    assert cross_check(fit)[1].agrees

    # East is truly 2.5 times as risky, and the others are alike.
    east, *others = by_cell(pds, "mean")[0][:, 3]
    assert east > 1.5 * max(others) and max(others) < 1.5 * min(others)

    for best_estimate in ("mean", "average"):
        table = pdzoo.capital(fit, best_estimate=best_estimate, moc_a="1bp")
        assert_the_group_agrees(table, "final_pd")
        assert (np.diff(by_cell(table, "final_pd")[0]) >= 0).all()
    ahead = pdzoo.forecast(fit, 2, obligors=100, last_rate=0.01)
    assert_the_group_agrees(ahead[ahead["year"] == 2026], "cumulative_pd")


@pytest.mark.slow
def test_an_exposure_gets_its_segments_pd(fit):
    final, group = by_cell(pdzoo.capital(fit), "final_pd")
    exposures = DataFrame({"Rating": ["bb", "A"], "region": ["West", "East"]}, index=[7, 3])
    found = pdzoo.assign(fit, exposures)
    assert found["final_pd"].to_dict() == {7: final[3, 3], 3: final[0, 1]}
    bare = pdzoo.assign(fit, ["BB"])
    assert bare["final_pd"][0] == group[3]
    assert "segment-not-given" in [finding["code"] for finding in bare.attrs["findings"]]
    with pytest.raises(InputError, match="row 2: the fit has no segment 'Mars'"):
        pdzoo.assign(fit, exposures.replace("East", "Mars"))


@pytest.mark.slow
def test_segments_that_cannot_differ_are_one_pool(fit):
    """So their score is the pool's, and each rests on its own data by its share of the defaults."""
    tied = pdzoo.fit(ThroughTheCycle(segment_spread=0.01), GROUP, progress=False)
    pool = pdzoo.fit("ttc", GROUP.without_segments(), progress=False)
    levels = [x.trace["posterior"]["level"].to_numpy() for x in (tied, pool)]
    error = np.hypot(*map(error_of_mean, levels))
    assert levels[0].mean() == pytest.approx(levels[1].mean(), abs=4 * error)
    scores = pdzoo.compare({"tied": tied, "pool": pool}, progress=False)["elpd_loo"]
    assert np.ptp(scores) < 4 * 0.05 * 8**0.5  # four errors of eight years, each of at most 0.05

    expected = np.array([row["mean"] for row in tied.rows[: HELD.size]]) * HELD.ravel()
    shares = expected.reshape(HELD.shape).sum(1) / expected.sum()
    # The slope is learnt too, and a variance from 3,000 draws has an error of 3%.
    assert own_weights(tied) == pytest.approx(shares, rel=0.2)
    assert (own_weights(fit) > 1.2 * shares).all() and (own_weights(fit) <= 1).all()


@pytest.mark.slow
def test_a_mix_that_turns_the_groups_order_round_is_a_finding():
    counts = [900, 100, 100, 1900] * 3, [18, 4, 0, 4] * 3, list("ABAB") * 3
    mixed = pdzoo.Portfolio(np.repeat([1, 2, 3], 4), *counts, segment=list("XXYY") * 3)
    fit = pdzoo.fit("ttc", mixed, progress=False)
    assert "group-out-of-order" in [x["code"] for x in pdzoo.capital(fit).attrs["findings"]]
    assert pdzoo.assign(fit, ["A", "B"])["final_pd"].is_monotonic_increasing


@pytest.mark.slow
@pytest.mark.parametrize("defaults", [0, 2])
def test_books_with_next_to_no_defaults(defaults):
    counts = np.zeros(len(GROUP.defaults), int)
    counts[np.flatnonzero(GROUP.defaults)[:defaults]] = 1
    book = replace(GROUP, defaults=counts)
    fit = pdzoo.fit("ttc", book, progress=False)
    table = pdzoo.capital(fit)
    segments, _ = by_cell(table, "best_estimate")
    assert fit.diagnostics.ok and (table["moc_c"] > 0).all()
    together = np.average(segments, axis=1, weights=HELD)
    apart = (book.counts(by_segment=True)[1].sum((0, 2)) + 0.5) / HELD.sum(1)  # Jeffreys's
    assert np.ptp(np.log(together)) < np.ptp(np.log(apart))
    one_pool = pdzoo.fit("ttc", book.without_segments().pooled(), engine="exact").rows[0]
    low, high = np.quantile(fit.trace["posterior"]["level"], [0.25, 0.75])
    assert low < one_pool["q50"] < high


@pytest.mark.slow
@pytest.mark.stack
def test_an_own_model_may_have_the_segment_axis(tmp_path):
    import pymc as pm

    def shifted(portfolio):
        with pm.Model(coords={"segment": portfolio.segments, "grade": portfolio.grades}) as model:
            curve = pm.Normal("best", -8, 2) + pm.LogNormal("step", 0, 0.5) * np.arange(5)
            shift = pm.Normal("shift", 0, 0.5, dims="segment")
            pd = pm.math.sigmoid(shift[:, None] + curve)
            pdzoo.models.one_factor(portfolio, pd, "beta(3,24)", "beta(2,3)")
        return model

    pdzoo.fit(shifted, GROUP, progress=False, draws=700, out=tmp_path / "own.nc")
    own = pdzoo.load(tmp_path / "own.nc")
    assert own.diagnostics.ok and own.trace["posterior"]["pd"].dims[2:] == ("segment", "grade")
    assert_the_group_agrees(pdzoo.capital(own), "final_pd")
    assert_the_group_agrees(pdzoo.forecast(own), "mean")
    assert pdzoo.compare([own], progress=False)["ok"].all()


@pytest.mark.slow
def test_one_factor_adds_up_segments_that_its_pd_lacks_and_refuses_a_wrong_axis():
    import pymc as pm

    def built(*dims):
        with pm.Model(coords={"segment": GROUP.segments, "grade": GROUP.grades}) as model:
            pdzoo.models.one_factor(GROUP, pm.Beta("pd", 1, 99, dims=dims), 0.1, 0.3)
        return model.named_vars_to_dims["defaults"]

    assert tuple(built("grade")) == ("year", "grade")
    for dims in (["segment"], ["grade", "segment"]):
        with pytest.raises(InputError, match="one_factor is given a pd shaped"):
            built(*dims)
