import numpy as np
import pytest
from scipy import stats

import pdzoo


def test_study_in_closed_form(cli):
    flags = "--pd", 0.002, "--rho", 0, "--runs", 20_000, "--json"
    rows = {row["estimator"]: row for row in cli("study", "zero-default", *flags).rows}
    counts = np.arange(40)
    chance, bounds = (
        stats.binom.pmf(counts, 1000, 0.002),
        stats.beta.ppf(0.9, counts + 1, 1000 - counts),
    )
    error = 4 * 0.5 / 20_000**0.5
    observed = rows["observed"]
    assert observed["underestimated"] == pytest.approx(chance[:2].sum(), abs=error)
    expected = chance @ abs(counts / 2 - 1)
    assert observed["relative_error"] == pytest.approx(
        expected, abs=4 * observed["relative_error_se"]
    )
    assert rows["pluto-tasche"]["coverage"] == pytest.approx(chance @ (bounds >= 0.002), abs=error)


@pytest.mark.slow
def test_a_study_does_not_depend_on_the_workers():
    options = {"estimators": ["vasicek"], "runs": 45, "pd": 0.001}
    assert pdzoo.study("zero-default", **options).equals(
        pdzoo.study("zero-default", jobs=2, **options)
    )
