import pytest

import pdzoo
from tests.reference import (
    row_of,
)


@pytest.mark.stack
def test_which_models_a_report_fits(cli):
    def models(*flags):
        outcome = cli("report", "sp-2016-2017", "--json", *flags)
        return sorted(row["model"] for row in outcome.rows)

    assert models() == ["ordered", "ordered-ar1"]
    assert row_of(pdzoo.load("report/ordered-ar1.nc"), "pd", "BB")["q50"] > 0.01
    quick = "--engine", "exact", "--draws", 50
    assert models("--year", 2016, *quick) == ["ordered"]
    assert models("--grades", "A,BBB", "--model", "vasicek", *quick) == ["vasicek"]
    assert models("--pool", *quick) == ["ar1", "binomial", "vasicek"]
    cli("report", "iqbal-ali", "--model", "ordered", "--model", "binomial").refuses("some pool")
    cli("fit", "moodys-ig", "--model", "ordered").refuses("two grades")
    cli("fit", "iqbal-ali", "--model", "ordered-ar1", "--engine", "exact").refuses("use nuts")
