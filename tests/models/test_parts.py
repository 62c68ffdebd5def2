"""A model from existing parts is a class and a line in the table of names."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pytest

import pdzoo
from pdzoo.inference.nuts.coordinates import history
from pdzoo.inference.routes import fast_route
from pdzoo.models.curve_and_cycle import CurveAndCycle
from pdzoo.models.parts.cycle import USUAL_RHO, USUAL_TAU
from pdzoo.models.parts.macro_cycle import macro_cycle
from pdzoo.models.parts.probit_curve import CENTRE, SLOPE, ProbitCurve, probit_curve
from pdzoo.models.table import MODELS
from pdzoo.priors import Prior
from tests.reference import graded_fit, pds


@dataclass(frozen=True)
class ProbitMacro(CurveAndCycle):
    """The curve of ordered-ar1, on a cycle that may follow macro series."""

    name: ClassVar[str] = "probit-macro"
    pd: Prior = CENTRE
    rho: Prior = USUAL_RHO
    tau: Prior = USUAL_TAU
    slope: float = SLOPE
    macro: Any = None
    formula: Any = None

    def curve_of(self, portfolio):
        return probit_curve(portfolio, self.pd, self.slope)

    def cycle_of(self, portfolio):
        return macro_cycle(self.rho, self.tau, self.macro, self.formula, portfolio.calendar)


@pytest.fixture(autouse=True)
def line_in_the_table(monkeypatch):
    monkeypatch.setitem(MODELS, ProbitMacro.name, ProbitMacro)


def assert_a_whole_report(report, folder):
    assert report.ok and report.model == "probit-macro"
    assert "not-made" not in list(report.checks["outcome"])
    report.save(folder)
    page = Path(folder, "report.html").read_text("utf-8")
    for words in ("<math", "curve: slope=0.6", "rho=fixed(0.24)", "One normal factor"):
        assert words in page
    saved = pdzoo.load(Path(folder, "probit-macro.nc"))
    assert saved.model == report.fits["probit-macro"].model
    assert len(pdzoo.forecast(saved, 2)) == 2 * len(saved.portfolio.grades)


@pytest.mark.slow
@pytest.mark.stack
def test_it_gets_the_forecast_checks_sensitivity_and_method(cli):
    flags = "--model probit-macro --macro simulated-macro --formula gdp_growth --json"
    fitted = cli("fit", "simulated-bank", "--out", "fit.nc", *flags.split())
    assert "macro_coef" in {row["parameter"] for row in fitted.rows}
    ahead = pdzoo.forecast("fit.nc", scenarios="simulated-scenarios")
    means = ahead.groupby("scenario")["mean"].sum()
    assert means["adverse"] > means["baseline"]

    model = ProbitMacro(macro="simulated-macro", formula="gdp_growth")
    assert_a_whole_report(pdzoo.report("simulated-bank", model=model, progress=False), "out")


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_part_without_tuned_coordinates_loses_only_speed(cli, monkeypatch):
    tuned = pdzoo.fit(ProbitMacro(), graded_fit("ttc").portfolio, progress=False)
    monkeypatch.delitem(history._CURVES, ProbitCurve)
    assert fast_route(tuned.model, tuned.portfolio) is None
    report = pdzoo.report(tuned.portfolio, model="probit-macro", progress=False)
    assert_a_whole_report(report, "out")
    plain = report.fits["probit-macro"]
    error = np.sqrt(sum(1 / fit.diagnostics.min_ess_bulk for fit in (tuned, plain)))
    assert (abs(pds(plain) - pds(tuned)) < 4 * error * pds(tuned, "sd")).all()
