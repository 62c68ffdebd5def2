"""Every form of the same obligors gives their true counts, or is refused."""

from functools import partial

import numpy as np
import pytest
from pandas import concat

import pdzoo
from pdzoo.data.segments import read_segments
from tests.data.reading import true_histories as true
from tests.data.reading.test_histories import cohorts

PLAIN = {
    "actions": true.as_actions,
    "intervals": true.as_intervals,
    "yearly snapshots": partial(true.as_snapshots, frequency="YE"),
    "quarterly snapshots": partial(true.as_snapshots, frequency="QE"),
    "monthly snapshots": partial(true.as_snapshots, frequency="ME"),
    "quarterly snapshots with a flag": partial(true.as_flagged_snapshots, frequency="QE"),
    "records": true.as_records,
    "counts": true.as_counts,
}
SEEDS = range(6)


def shuffled(frame, seed):
    return frame.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)


def with_harmless_columns(frame, seed):
    rng, size = np.random.default_rng(seed), len(frame)
    return frame.assign(
        exposure=rng.lognormal(10, 1, size).round(2),
        outlook=rng.choice(["Stable", "Negative", "Positive"], size),
        analyst=rng.choice(list("pqrstuvw"), size),
        loaded_on="2021-02-01",
    )


def assert_reconciled(portfolio, frame):
    tallies = portfolio.reconciliation.to_dict()
    assert tallies["rows"]["read"] == len(frame)
    for tally in tallies.values():
        assert tally["read"] == tally["used"] + sum(tally["left_out"].values())
    if "obligors" in tallies:
        marked = frame["default_flag"] if "default_flag" in frame else frame["rating"] == "D"
        assert tallies["obligors"]["read"] == frame["id"].nunique()
        assert tallies["default_events"]["read"] == marked.sum()
        assert tallies["default_events"]["used"] == sum(portfolio.defaults)


@pytest.mark.slow
@pytest.mark.parametrize("form", PLAIN)
def test_the_plain_forms_are_read(form, tmp_path):
    for seed in SEEDS:
        obligors = true.simulate(seed)
        frame = PLAIN[form](obligors)
        shuffled(with_harmless_columns(frame, seed), seed).to_csv(tmp_path / "x.csv", index=False)
        for data in (frame, tmp_path / "x.csv"):
            portfolio = pdzoo.read(data)
            assert cohorts(portfolio) == true.true_counts(obligors)
            assert_reconciled(portfolio, frame)
            if counted := portfolio.reconciliation.obligors:
                assert counted.used == len({member[0].name for member in true.members(obligors)})


@pytest.mark.slow
@pytest.mark.parametrize("form", PLAIN)
@pytest.mark.parametrize(
    ("column", "values"),
    [("agency", ("One", "Two")), ("src", ("Fitch", "S&P")), ("provider", ("x", "y"))],
)
def test_a_second_opinion_on_the_same_obligors_is_refused_until_one_is_chosen(form, column, values):
    for seed in SEEDS[:2]:
        opinions = {value: true.simulate(seed + 10 * n) for n, value in enumerate(values)}
        parts = [PLAIN[form](own).assign(**{column: value}) for value, own in opinions.items()]
        frame = shuffled(concat(parts, ignore_index=True), seed)
        with pytest.raises(pdzoo.InputError, match=f'where={{"{column}": '):
            pdzoo.read(frame)
        segments, _, _ = read_segments(frame, column, {})
        for value, obligors in opinions.items():
            chosen = pdzoo.read(frame, where={column: value.lower()})
            assert cohorts(chosen) == cohorts(segments[value]) == true.true_counts(obligors)
            assert_reconciled(chosen, frame)


@pytest.mark.parametrize(
    "names",
    [
        ("date", "expiry"),
        ("date", "x2"),
        ("start_date", "end_date"),
        ("from", "to"),
        ("date", "bis"),
    ],
)
def test_a_last_day_under_any_name_is_used_or_asked_about(names):
    for seed in SEEDS:
        obligors = true.simulate(seed)
        frame = shuffled(true.as_intervals(obligors, names), seed)
        try:
            portfolio = pdzoo.read(frame)
        except pdzoo.InputError as error:
            assert f'columns={{"end": "{names[1]}"}}' in str(error)
            portfolio = pdzoo.read(frame, columns={"end": names[1]})
        assert cohorts(portfolio) == true.true_counts(obligors)


@pytest.mark.parametrize("form", ["intervals", "monthly snapshots"])
def test_withdrawals_are_dropped_alike_in_every_form(form):
    for seed in SEEDS:
        obligors = true.simulate(seed)
        expected = pdzoo.read(true.as_actions(obligors), withdrawals="drop")
        found = pdzoo.read(PLAIN[form](obligors), withdrawals="drop")
        assert found == expected and sum(found.obligors) < len(list(true.members(obligors)))
        assert found.reconciliation.obligors.used == expected.reconciliation.obligors.used


@pytest.mark.parametrize("form", ["actions", "intervals", "quarterly snapshots"])
def test_segments_follow_obligors_that_move(form):
    """An obligor's desk follows its rating, and those in default go to a desk of their own."""
    desks = {"AA": "prime", "A": "prime", "BBB": "prime", "BB": "other", "B": "other"}
    for seed in SEEDS[:3]:
        obligors = true.simulate(seed)
        frame = PLAIN[form](obligors)
        frame["desk"] = frame["rating"].map(desks).fillna("workout")
        segments, _, _ = read_segments(frame, "desk", {})
        counts = true.true_counts(obligors)
        for desk in ("prime", "other"):
            assert cohorts(segments[desk]) == {
                k: v for k, v in counts.items() if desks[k[1]] == desk
            }
        assert "no obligors" in str(segments["workout"])
        if form == "quarterly snapshots":
            notes = pdzoo.read(frame, where={"desk": "prime"}).notes
            assert any("leaves out hold defaults" in note for note in notes)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["actions", "quarterly snapshots", "monthly snapshots"])
def test_windows(form, cli):
    obligors = true.simulate(1)
    PLAIN[form](obligors).to_csv("x.csv", index=False)
    found = cli("data", "x.csv", "--windows", "--json").json
    assert found["rows"] == cli("data", "x.csv", "--json").rows
    outcomes = {}
    for month, day in ((3, 31), (6, 30), (9, 30), (12, 31)):
        for _, start, _, defaulted in true.members(obligors, month, day):
            if form == "actions" or start >= true.FIRST:
                outcomes.setdefault(start.isoformat(), []).append(defaulted)
    rates = {start: np.mean(own) for start, own in outcomes.items()}
    whole = [row for row in found["windows"] if row["grade"] is None]
    assert {row["cohort_date"]: row["observed_rate"] for row in whole} == pytest.approx(rates)
    yearly = [rate for start, rate in rates.items() if start.endswith("12-31")]
    average = found["window_averages"][-1]
    assert average["overlapping_average"] == pytest.approx(np.mean(list(rates.values())))
    assert average["non_overlapping_average"] == pytest.approx(np.mean(yearly))
    assert "overlapping_average" in cli("data", "x.csv", "--windows").out


@pytest.mark.parametrize("form", ["yearly snapshots", "records", "counts"])
def test_yearly_data_have_no_windows(form, cli):
    PLAIN[form](true.simulate(1)).to_csv("x.csv", index=False)
    cli("data", "x.csv", "--windows").refuses("--windows needs")
