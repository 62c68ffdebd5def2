"""ttc on a master scale. The data are simulated or made up."""

from pathlib import Path

import numpy as np
import pytest
from pandas import DataFrame
from scipy import integrate, special, stats

import pdzoo
from pdzoo import InputError
from pdzoo.data.reading.master_scale import read_master_scale
from pdzoo.inference.against_master_scale import against_master_scale
from pdzoo.inference.agreement import cross_check
from pdzoo.inference.diagnostics import error_of_mean
from pdzoo.inference.posterior import pd_rows
from pdzoo.inference.routes import route_for
from pdzoo.models import ThroughTheCycle
from pdzoo.models.base import with_data
from pdzoo.priors.near import Near

SCALE = {"Prime": 0.0003, "Strong": 0.0003, "Good": 0.002, "Fair": 0.008, "Weak": 0.05}
BOOK = pdzoo.Portfolio(
    np.repeat(range(2019, 2025), 3),
    [40, 150, 90] * 6,
    [0, 0, 1, *[0] * 14, 1],
    ["Strong", "Good", "Fair"] * 6,
)


@pytest.mark.parametrize(
    "text",
    [
        "grade,pd\n1,0.03%\n2,30bp\n\n3,0.02\n",
        "Our scale\nRating;PD low;PD (%)\n1;0;0,03\n2;0,1;0,3\n3;1;2\nD;100;100\n",
    ],
)
def test_a_scale_is_read_as_banks_write_it(text, tmp_path):
    (tmp_path / "scale.csv").write_text(text)
    scale = read_master_scale(tmp_path / "scale.csv")
    assert scale == read_master_scale({1: 0.0003, 2: 0.003, 3: 0.02})


@pytest.mark.parametrize(
    ("scale", "words"),
    [
        (SCALE | {"Fair": 0.001}, "falls from 0.200% for Good to 0.100% for Fair"),
        (SCALE | {"Prime": 0}, "gives Prime a PD of 0%"),
        (SCALE | {"Weak": 5}, "row 5: pd is 5, above 100%"),
        (SCALE | {"good": 0.5}, "twice"),
        ({"Strong": 0.001, "Fair": 0.01}, "the grade Good, which is not on the master scale"),
        (DataFrame({"grade": ["A"], "rate": [0.1]}), "columns grade and pd"),
        (DataFrame({"grade": ["A"], "PD lower bound": [0.1], "Mid": [0.2]}), "is a bound"),
    ],
)
def test_a_bad_scale_is_refused_by_name(scale, words):
    with pytest.raises(InputError, match=words):
        pdzoo.fit("ttc", BOOK, master_scale=scale)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"pool": True}, "one pool"),
        ({"options": {"steepness": 0.2}}, "steepness=0.2 would go unused"),
        ({"options": {"master_level": True}, "priors": {"pd": "beta(1,9)"}}, "would go unused"),
        ({"options": {"level_spread": 0.5}}, "would go unused"),
        ({"reference": "simulated-agency", "options": {"mapping": "Good=A"}}, "only its cycle"),
        ({"grade_order": ["Fair", "Good", "Strong"]}, "another order"),
    ],
)
def test_what_makes_no_sense_with_it_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        pdzoo.fit("ttc", BOOK, master_scale=SCALE, **settings)


def test_a_score_and_a_lone_level_are_refused():
    with pytest.raises(InputError, match="bands of a score are not the grades"):
        pdzoo.fit("ttc", "simulated-obligors", score="score", best="high", master_scale=SCALE)
    with pytest.raises(InputError, match="give master_scale= too"):
        ThroughTheCycle(master_level=True)


def test_it_gives_the_grades_and_their_order():
    rows = [(1, "2020-01-05", "Fair"), (2, "2020-02-01", "Strong"), (1, "2021-07-01", "D")]
    history, model = (
        DataFrame(rows, columns=["id", "date", "rating"]),
        ThroughTheCycle(master_scale=SCALE),
    )
    portfolio = model.read(history, observed_until="2021-12-31")
    assert portfolio.grades == tuple(SCALE) and portfolio.obligors == (0, 1, 0, 1, 0)
    assert not any("gets no PD" in note for note in portfolio.notes)
    with pytest.raises(InputError, match=r"rating 'Odd' is not on .*add it to the master scale"):
        model.read(history.replace("Strong", "Odd"), observed_until="2021-12-31")


def test_the_prior_gaps_are_the_scales_and_add_up_when_a_grade_is_split():
    def whole_rise(scale):
        route = route_for(ThroughTheCycle("beta(1,300)", master_scale=scale), BOOK)
        draws = route.draw_prior(200_000, np.random.default_rng(1))
        return draws["gap"][:, 1:].sum(1) / draws["slope"]

    finer = dict(sorted((SCALE | {"Good-": 0.004}).items(), key=lambda item: item[1]))
    rise = special.logit(0.05) - special.logit(0.0003)
    for found in map(whole_rise, (SCALE, finer)):
        assert found.mean() == pytest.approx(rise, abs=4 * found.std() / len(found) ** 0.5)
        # The relative error of a variance is about sqrt(3 / draws) at this skew.
        assert found.var() == pytest.approx(0.54**2 * rise, rel=4 * (3 / len(found)) ** 0.5)


def test_the_borrowed_level_is_a_distribution_about_the_scales_mean():
    model, portfolio = with_data(ThroughTheCycle(master_scale=SCALE, master_level=True), BOOK)
    prior = model.portfolio_prior(portfolio)
    assert prior.quantile(0.5) == pytest.approx((40 * 0.0003 + 150 * 0.002 + 90 * 0.008) / 280)
    near = Near(0.01, 0.6, 0.3, 1.2)
    assert integrate.quad(near.pdf, 0, 0.02, points=[0.01])[0] == pytest.approx(near.cdf(0.02))


def verdicts(true_pd, seed, books=1, obligors=20_000, level=False):
    scale, rng = read_master_scale(SCALE), np.random.default_rng(seed)
    for _ in range(books):
        book = pdzoo.Portfolio(
            [1] * 5, [obligors] * 5, rng.binomial(obligors, true_pd), list(SCALE)
        )
        yield {x.code: x.text for x in against_master_scale(book, scale, level)}


def test_a_wrong_shape_is_found_and_a_wrong_level_only_if_it_is_borrowed():
    pd, shape = np.array(list(SCALE.values())), "master-shape-contradicted"
    assert "too steep" in next(verdicts(0.1 * pd**0.6, 1))[shape]
    assert "too flat" in next(verdicts(5 * pd**1.5, 1))[shape]
    assert "gives Good the wrong share" in next(verdicts(pd * [1, 1, 2.5, 1, 1], 1))[shape]
    assert next(verdicts(8 * pd, 1, obligors=1000)) == {}
    assert list(next(verdicts(8 * pd, 1, obligors=1000, level=True))) == [
        "master-level-contradicted"
    ]
    alarms = sum(map(bool, verdicts(pd, 2, books=100, obligors=200)))
    assert stats.binomtest(alarms, 100, 0.06, alternative="greater").pvalue > 0.01


def test_a_back_test_takes_its_pds(cli):
    Path("scale.csv").write_text("grade,pd\n" + "".join(f"{k},{x}\n" for k, x in SCALE.items()))
    frame = BOOK.to_frame()
    frame.to_csv("book.csv", index=False)
    rows = cli("backtest", "book.csv", "--master-scale", "scale.csv", "--json").rows
    own = pdzoo.backtest(frame.assign(pd=frame["grade"].map(SCALE)))
    assert [row["correlated_p"] for row in rows] == pytest.approx(own["correlated_p"].tolist())
    cli("backtest", "book.csv", "--master-scale", "scale.csv", "--pd", "1%").refuses("give one")


@pytest.mark.slow
def test_only_the_shape_is_borrowed_unless_the_level_is_asked_for(tmp_path):
    def level(fit):
        return fit.trace["posterior"]["level"].to_numpy()

    low = {grade: special.expit(special.logit(pd) - 2) for grade, pd in SCALE.items()}
    fit = pdzoo.fit("ttc", BOOK, master_scale=SCALE, progress=False, out=tmp_path / "fit.nc")
    lower = pdzoo.fit("ttc", BOOK, master_scale=low, seed=2, progress=False)
    error = np.hypot(error_of_mean(level(fit)), error_of_mean(level(lower)))
    assert level(lower).mean() == pytest.approx(level(fit).mean(), abs=4 * error)
    means = [row["mean"] for row in pd_rows(fit)]
    assert [row["grade"] for row in pd_rows(fit)] == list(SCALE) and means == sorted(means)
    assert pdzoo.load(tmp_path / "fit.nc").model == fit.model

    options = {"master_level": True}
    borrowed = pdzoo.fit("ttc", BOOK, master_scale=low, options=options, progress=False)
    assert level(borrowed).mean() < 0.6 * level(fit).mean()
    assert "master-level-borrowed" in [finding.code for finding in borrowed.findings]
    assert cross_check(borrowed)[1].agrees

    chosen = pdzoo.fit("ttc", BOOK, master_scale=SCALE, grades=["Good", "Fair"], progress=False)
    assert chosen.portfolio.grades == ("Good", "Fair")
    upper = pdzoo.fit("ttc", BOOK, master_scale=SCALE, reference_grades=["Fair"], progress=False)
    assert upper.portfolio.grades == ("Prime", "Strong", "Good")
