"""The quick, seeded form of `make calibration`."""

import pytest

from benchmarks.calibration import CASES, WRONG, calibrate


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "case",
    [
        pytest.param(
            c, id=f"{c.model.name} {c.engine}", marks=[pytest.mark.stack] * (c.engine == "nuts")
        )
        for c in CASES
    ],
)
def test_intervals_cover(case):
    assert [row for row in calibrate(case, runs=15) if not row["passes"]] == []


def test_a_wrong_likelihood_fails_the_same_check():
    assert not calibrate(WRONG, runs=15)[0]["passes"]
