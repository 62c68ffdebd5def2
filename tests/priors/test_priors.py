from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import pdzoo
from pdzoo import InputError
from pdzoo.models import AR1
from pdzoo.priors import Beta, Fixed, MaxEntropy, Uniform, parse


@st.composite
def max_entropy(draw):
    inner = sorted(draw(st.sets(st.integers(1, 99), max_size=5)))
    size = len(inner) + 2
    values = sorted(draw(st.sets(st.integers(0, 1000), min_size=size, max_size=size)))
    smooth = draw(st.sampled_from([0, 0.01, 0.3, 0.999])) * (values[-1] - values[0]) / 1000
    return MaxEntropy([0, *np.divide(inner, 100), 1], np.divide(values, 1000), smooth)


positive = st.floats(1e-3, 1e6)
priors = st.one_of(
    max_entropy(),
    st.builds(Beta, positive, positive),
    st.builds(Uniform, st.floats(-1, 0), st.floats(0.1, 1)),
    st.builds(Fixed, st.floats(0, 1)),
    st.sampled_from(["jeffreys", "conservative", "expert-mid", "probitnormal(1%,1)"]).map(parse),
)


@given(priors)
def test_text_round_trip(prior):
    assert parse(str(prior)) == prior


@given(max_entropy(), st.floats(0.01, 0.99))
def test_density_cdf_and_quantile_agree(prior, probability):
    x = float(prior.quantile(probability))
    edges = [prior.support[0], *prior.breaks[prior.breaks < x], x]
    assert sum(quad(prior.pdf, *ends)[0] for ends in pairwise(edges)) == pytest.approx(probability)
    assert prior.cdf([-1, x, 2]) == pytest.approx([0, probability, 1])


def test_smoothing_is_the_reflected_kernel_integral():
    plain, width = parse("expert-low"), 0.002
    low, high = plain.support

    def convolved(x):
        steps = [u for u in (np.array(plain.values) - x) / width if abs(u) < 1]
        return quad(lambda u: 0.75 * (1 - u * u) * plain.pdf(x + u * width), -1, 1, points=steps)[0]

    for x in (low, 0.001, 0.003, 0.02, 0.0499):
        expected = convolved(x) + convolved(2 * low - x) + convolved(2 * high - x)
        assert parse("expert-low(smooth=20bp)").pdf(x) == pytest.approx(expected)


def test_elicit(cli):
    assert pdzoo.elicit("expert-mid").eval("achieved - asked").abs().max() < 1e-15
    rows = cli("elicit", "expert-mid(smooth=0.005)", "--json").rows
    assert rows[1]["asked"] == 0.0075 and rows[1]["achieved"] < 0.0074
    assert cli("elicit", "beta(1,1)", "--json").rows[0] == pytest.approx(
        {"probability": 0.01, "asked": None, "achieved": 0.01}
    )
    assert cli("elicit", "expert-low", "--plot", "p.png", "--smooth", "0.001").code == 0
    with open("p.png", "rb") as image:  # noqa: PTH123
        assert image.read(4) == b"\x89PNG"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("betta(1,400)", ["'betta'", "did you mean 'beta'", "jeffreys"]),
        ("beta(1)", ["beta(1)", "needs 2"]),
        ("beta(0,1)", ["beta(0,1)", "above 0"]),
        ("beta(nan,1)", ["'nan'"]),
        ("beta(1e999,1)", ["inf"]),
        ("uniform(0.2,0.1)", ["lower end first"]),
        ("maxent(0:0.01, 0.5:0.005, 1:0.3)", ["out of order", "0.5:0.005", "must rise"]),
        ("maxent(0.1:0.01, 1:0.3)", ["0:value"]),
        ("maxent(0:0, 1:0.1, smooth=0.2)", ["smooth=0.2"]),
        ("__import__('os').getcwd()", ["cannot read"]),
        ("conservative", ["improper"]),
    ],
)
def test_bad_priors(cli, text, words):
    cli("elicit", text).refuses(*words)


@pytest.mark.parametrize(
    "priors",
    [
        {"pd": "uniform(0,5)"},
        {"pd": "fixed(0)"},
        {"rho": "uniform(-1,1)"},
        {"rho": "conservative"},
        {"tau": "fixed(1)"},
        {"tau": 0.3},
    ],
)
def test_a_prior_must_suit_its_parameter(priors):
    with pytest.raises(InputError, match=next(iter(priors))):
        AR1(**priors)
