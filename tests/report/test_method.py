"""The method section against each model's PyMC graph."""

import ast
import html
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import special, stats

import pdzoo
from pdzoo import models
from pdzoo.models.base import with_data
from pdzoo.models.table import MODELS
from pdzoo.render.blocks import Section
from pdzoo.render.mathml import mathml, sides
from pdzoo.render.method import assumptions, prior_rows
from pdzoo.render.page import render
from tests.report.browsing import visit

BANK = pdzoo.read("simulated-bank")
POOL, AGENCY = BANK.pooled(), pdzoo.read("simulated-agency", years="2005-2024")
SMALL = pdzoo.Portfolio(np.repeat(range(5), 5), [10] * 25, [*range(5)] * 5, "ABCDE" * 5)
TTC = models.ThroughTheCycle
GROUP = pdzoo.read("simulated-obligors", segments="region")
BANDS = pdzoo.read("simulated-obligors", score="score", best="high")
RATES = ("pd", "theta", "level", "reference_pd", "reference_level", "rate")
CASES = {
    "binomial": (models.Binomial(), POOL),
    "vasicek": (models.Vasicek(), POOL),
    "ar1": (models.AR1(), POOL),
    "ar1 with a fixed rho": (models.AR1(rho="fixed(0.1)"), POOL),
    "ar1 with unit innovations": (models.AR1(unit_innovation=True), POOL),
    "closest-portfolio": (models.ClosestPortfolio(AGENCY), POOL),
    "its plug-in": (models.ClosestPortfolio(AGENCY, form="ml"), POOL),
    "convolution": (models.Convolution(), BANK),
    "ordered": (models.Ordered(), SMALL),
    "ordered-ar1": (models.OrderedAR1(slope=0.4), BANK),
    "migration": (models.Migration(departure=0.4), "simulated-transitions"),
    "ttc on one pool": (TTC(), POOL),
    "ttc": (TTC(steepness=0.2, spread=0.4, departure=0.5), BANK),
    "ttc on a master scale": (TTC(master_scale="simulated-master-scale", spread=0.4), BANK),
    "ttc on its level": (TTC(master_scale="simulated-master-scale", master_level=True), BANK),
    "ttc on segments": (TTC(segment_spread=0.4), GROUP),
    "ttc on pooled segments": (TTC(), GROUP.pooled()),
    "ttc on a score": (TTC(steepness=0.2), BANDS),
    "ttc with macro": (TTC(macro="simulated-macro"), BANK),
    "ttc with a sign": (TTC(macro="simulated-macro", signs="unemployment:-"), BANK),
    "ttc with signs": (TTC(macro="simulated-macro", signs="gdp_growth:+,unemployment:-"), BANK),
    "ttc with matched grades": (TTC(reference=AGENCY, level_spread=0.5), BANK),
    "ttc with a matched pool": (TTC(reference=AGENCY, mapping="BBB"), POOL),
    "ttc with a graded cycle": (TTC(reference=AGENCY), POOL),
    "ttc with a pooled cycle and macro": (
        TTC(reference=AGENCY.pooled(), macro="simulated-macro", formula="gdp_growth"),
        BANK,
    ),
}


def equations(model, portfolio):
    return list(model.describe(portfolio).equations)


def formulas(model, portfolio):
    return [formula for group in equations(model, portfolio) for formula in group.formulas]


def names_in(node):
    return {x.id for x in ast.walk(node) if isinstance(x, ast.Name)}


def test_every_model_that_can_lead_has_a_case():
    assert {model.name for model, _ in CASES.values()} == set(MODELS) - {"shock", "beta-regression"}


class Law:
    """A density that can be weighted and added, as in a mixture."""

    __array_ufunc__ = None

    def __init__(self, density):
        self.density = density

    def __rmul__(self, weight):
        return Law(lambda x: weight * self.density(x))

    def __add__(self, other):
        return Law(lambda x: self.density(x) + other.density(x))


FUNCTIONS = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "ln": np.log,
    "log2": np.log2,
    "logit": special.logit,
    "Phi": special.ndtr,
    "Phi_inverse": special.ndtri,
    "Normal": lambda mean, sd: Law(stats.norm(mean, sd).pdf),
    "LogNormal": lambda mean, sd: Law(stats.lognorm(sd, scale=np.exp(mean)).pdf),
    "StudentT": lambda degrees, centre, scale: Law(stats.t(degrees, centre, scale).pdf),
    "Gamma": lambda shape, scale: Law(stats.gamma(shape, scale=scale).pdf),
    "Beta": lambda a, b: Law(stats.beta(a, b).pdf),
    "Binomial": lambda n, p: Law(stats.binom(n, p).pmf),
    "BetaBinomial": lambda n, a, b: Law(stats.betabinom(n, a, b).pmf),
    "Dirichlet": lambda alpha: Law(stats.dirichlet(alpha).pdf),
    "Multinomial": lambda n, p: Law(stats.multinomial(n, p).pmf),
}


def constants_of(model, portfolio, point):
    """The symbols that the section explains in words."""
    data = model.data(portfolio)
    found = {"obligors": data.obligors}
    for whose, counts in (("", data), ("reference_", getattr(data, "reference", None))):
        if counts is not None:
            found[f"{whose}obligors"] = counts.obligors
        if counts is not None and counts.obligors.ndim == 2:
            found[f"{whose}share"] = counts.obligors.sum(0) / counts.obligors.sum()
            curve = getattr(counts, "curve", counts)
            found[f"{whose}d"] = getattr(getattr(curve, "scale", curve), "distance", None)
    if isinstance(model, TTC) and (matches := model.matches(portfolio)):
        places = np.array([model.reference.grades.index(grade) for grade in matches])
        found["m"] = places if portfolio.grades else places[0]
        if portfolio.grades:
            found |= {"w": found["share"], "matched_gap": point["reference_gap"][places[:-1]]}
    if portfolio.segments:
        held = data.segments.obligors.sum(0)
        found |= {"obligors": data.segments.obligors} | dict.fromkeys("nw", held / held.sum())
        found["c"] = special.logit(point["pd"]).flat[0] - point["segment_shift"][0]
    if portfolio.segments and portfolio.grades:  # at the first segment's first grade
        logits, tilt = special.logit(point["common_pd"]), point["segment_tilt"]
        pivot = np.average(logits, weights=held.sum(0) * point["common_pd"])
        found["c"] -= np.exp(tilt[0] - np.average(tilt, weights=held.sum(1))) * (logits[0] - pivot)
    if "macro" in model.borrows:
        macro = data.cycle.macro
        found |= {"z": macro.series, "S": macro.covariance, "L": macro.mean_root}
        found["sign"] = macro.signs
    if isinstance(model, models.Migration):
        down = data.grades_down
        side = np.select([down < 0, down > 0], [point["upgrade"], point["downgrade"]], 1)
        found |= {"side": side, "steps": np.maximum(abs(down), 1), "rated": data.moves.sum(1)}
    if isinstance(model, models.ClosestPortfolio) and model.form != "full":
        found["a"], found["b"] = model._plug_in()
    if isinstance(model, models.Convolution):
        found["increment"] = np.diff(point["pd"], prepend=0)
    return found


class Sums(ast.NodeTransformer):
    def visit_Call(self, node):
        self.generic_visit(node)
        if node.func.id != "sum":
            return node
        index, term = map(ast.unparse, node.args)
        return ast.parse(f"sum({term} for {index} in range(sizes['{index}']))", mode="eval").body


def value_of(node, scope):
    # The reference has grades of its own to sum over.
    shares = scope.get("reference_share" if "reference_share" in names_in(node) else "share", ())
    terms = len(scope.get("macro_weight", shares))
    sizes = {"g": len(shares), "j": terms, "k": terms, "s": len(scope.get("segment_shift", ()))}
    text = ast.unparse(Sums().visit(ast.parse(ast.unparse(node), mode="eval")))
    return eval(text, FUNCTIONS | scope | {"sizes": sizes})


class Defined:
    """A symbol that an equation introduces, such as v[g]."""

    def __init__(self, indices, right, scope):
        self.indices, self.right, self.scope = indices, right, scope

    def __getitem__(self, at):
        at = at if isinstance(at, tuple) else (at,)
        if len(at) < len(self.indices):  # a row
            return np.array([self[(*at, h)] for h in range(len(self.scope["share"]))])
        return value_of(self.right, self.scope | dict(zip(self.indices, at, strict=True)))


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize("case", CASES)
def test_the_equations_are_those_of_the_graph(case):
    import pymc as pm
    import pytensor

    model, portfolio = with_data(*CASES[case])
    graph, stated = model.build(portfolio), [sides(text) for text in formulas(model, portfolio)]
    has_a_law = {name for left, sign, _ in stated if sign == "~" for name in names_in(left)}
    has_a_prior = {row["name"] for row in prior_rows(model, portfolio, ())}
    # Under a plug-in prior, the reference's counts bear on no free variable.
    idle = {"reference_defaults"} if case == "its plug-in" else set()
    assert {x.name for x in graph.basic_RVs} - idle <= has_a_law | has_a_prior
    assert {name for name in has_a_prior if "(option)" not in name} <= set(graph.named_vars)

    # At a point near PyMC's start, every equality holds, and every law has the graph's density.
    rng = np.random.default_rng(1)
    start = {k: x + rng.normal(0, 0.3, x.shape) for k, x in graph.initial_point(1).items()}
    start |= {k: x - 4 for k, x in start.items() if k.split("_logodds")[0] in RATES}
    variables = [*graph.free_RVs, *graph.deterministics]
    outputs = [*graph.replace_rvs_by_values(variables)]
    outputs += graph.logp(graph.basic_RVs, jacobian=False, sum=False)
    mode = pytensor.compile.Mode("py", None)
    found = pm.pytensorf.compile(graph.value_vars, outputs, mode=mode, on_unused_input="ignore")
    found = found(*(start[x.name] for x in graph.value_vars))
    point = dict(zip((x.name for x in variables), found, strict=False))
    logp = dict(zip((x.name for x in graph.basic_RVs), found[len(variables) :], strict=True))
    point |= {x.name: graph.rvs_to_values[x].eval(mode=mode) for x in graph.observed_RVs}
    year = min(3, len(portfolio.calendar) - 1)
    scope = point | constants_of(model, portfolio, point) | {"t": year, "g": 2, "h": 4, "j": 0}
    scope["s"] = 1

    introduced = set()
    for left, _, right in sorted(stated, key=lambda equation: isinstance(equation[0], ast.Name)):
        symbol = getattr(getattr(left, "value", left), "id", None)
        if symbol and symbol not in scope:
            introduced.add(left)
            if isinstance(left, ast.Name):
                scope[symbol] = value_of(right, scope)
            else:
                scope[symbol] = Defined(
                    ast.unparse(left.slice).strip("()").split(", "), right, scope
                )
    for left, sign, right in (equation for equation in stated if equation[0] not in introduced):
        own, text = value_of(left, scope), ast.unparse(left)
        if sign == "<=":
            assert own <= value_of(right, scope), text
        elif sign == "=":
            assert own == pytest.approx(value_of(right, scope), rel=1e-5), text
        elif "t - 1" in ast.unparse(right):  # the graph gives a series one joint density
            series = left.value.id
            steps = [value_of(right, scope | {"t": t}) for t in range(1, len(point[series]))]
            densities = [law.density(x) for law, x in zip(steps, point[series][1:], strict=True)]
            whole = stats.norm.logpdf(point[series][0]) + np.log(densities).sum()
            assert whole == pytest.approx(logp[series].sum(), rel=1e-5), text
        else:
            expected = value_of(left, scope | logp)
            assert expected > -700, text
            density = value_of(right, scope).density(own)
            assert np.log(density) == pytest.approx(expected, rel=1e-5), text


@pytest.mark.slow
def test_every_equation_fits_a_phone(browser, tmp_path):
    blocks = [group for case in CASES.values() for group in equations(*with_data(*case))]
    (tmp_path / "all.html").write_text(render("All", [Section("Equations", blocks)]), "utf-8")
    page = visit(browser, tmp_path / "all.html")
    assert page.locator("mfrac").first.evaluate("x => x instanceof MathMLElement")


def test_mathml_keeps_the_brackets_that_matter():
    pieces = mathml("y[t] = -(a + b) * (c - d) - (e + 1e-05) + rho**2 / (1 - f)")
    elements = [ElementTree.fromstring(html.unescape(piece)) for piece in pieces]
    text = "".join(word for element in elements for word in element.itertext())
    assert text == html.unescape(
        "yt=&minus;(a+b)&sdot;(c&minus;d)&minus;(e+0.00001)+&rho;21&minus;f"
    )


def test_a_prior_is_credited_to_whoever_set_it():
    def sources(model, given=()):
        return {row["name"]: row["source"] for row in prior_rows(model, BANK, given)}

    assert all(source.startswith("pdzoo's default") for source in sources(TTC()).values())
    assert "Kruger" in sources(models.AR1())["rho"]
    changed = sources(TTC(rho="beta(2,9)", steepness=0.2, pd="expert-low"), ["rho", "tau", "pd"])
    assert changed["rho"] == changed["tau"] == "Your choice."
    assert "[defaults]" in changed["steepness (option)"] and "experts" in changed["level"]


def test_the_assumptions_follow_fixed_priors():
    for settings, words in (
        ({}, "returns to its mean"),
        ({"tau": "fixed(0)"}, "says nothing of the next"),
        ({"rho": "fixed(0)"}, "all defaults are independent"),
        ({"rho": "fixed(0.1)"}, "rho=fixed(0.1) takes it as known"),
    ):
        assert words in " ".join(assumptions(TTC(**settings), POOL))


def test_a_series_name_stays_text():
    macro = pdzoo.read("simulated-bank").pooled().to_frame()[["year", "defaults"]]
    model = TTC(macro=macro.rename(columns={"defaults": "<b>gdp"}))
    page = render("", [Section("", equations(model, POOL))])
    assert "&lt;b&gt;gdp" in page and "<b>" not in page


@pytest.mark.slow
def test_a_report_of_our_models_states_the_method_without_pymc(tmp_path):
    script = (
        "import sys, pdzoo.cli\n"
        "try: pdzoo.cli.main()\n"
        "finally: assert not {'pymc', 'pytensor', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    flags = "report moodys-ig --model ar1 --engine exact --draws 50 --prior rho=beta(2,9)"
    run = subprocess.run(
        [sys.executable, "-c", script, *flags.split()], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    page = Path(tmp_path, "report/report.html").read_text("utf-8")
    assert "<math" in page and "Your choice." in page
