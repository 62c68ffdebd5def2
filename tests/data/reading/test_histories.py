import itertools
import random
from collections import Counter
from datetime import date, timedelta

import pytest
from pandas import DataFrame

import pdzoo

SEVERITY = ["AAA", "AA+", "A+", "BBB+", "BB+", "B+", "CCC+", "NR", "D"]


def plain_cohorts(
    actions, cohort_date="12-31", withdrawals="keep", same_day="worst", re_entry="allow"
):
    """One obligor and year at a time. `actions` holds (id, date, rating) in the file's order."""
    month, day = map(int, cohort_date.split("-"))
    first, last = min(a[1] for a in actions), max(a[1] for a in actions)
    by_obligor, obligors, defaults = {}, Counter(), Counter()
    for obligor, when, rating in actions:
        by_obligor.setdefault(obligor, {}).setdefault(when, []).append(rating)
    pick = {
        "first": lambda x: x[0],
        "last": lambda x: x[-1],
        "worst": lambda x: max(x, key=SEVERITY.index),
    }
    for days in by_obligor.values():
        history = [(when, pick[same_day](ratings)) for when, ratings in sorted(days.items())]
        for year in range(first.year, last.year + 1):
            start, end = date(year, month, day), date(year + 1, month, day)
            before = [rating for when, rating in history if when <= start]
            during = [rating for when, rating in history if start < when <= end]
            if end > last or not before or before[-1] in ("D", "NR"):
                continue
            if re_entry == "never" and "D" in before:
                continue
            if withdrawals == "drop" and "NR" in during and "D" not in during:
                continue
            key = year + (month > 6), before[-1]
            obligors[key] += 1
            defaults[key] += "D" in during
    return {key: (count, defaults[key]) for key, count in obligors.items()}


def simulated_actions(seed):
    rng = random.Random(seed)
    days = [date(2000, 1, 1) + timedelta(rng.randrange(2500)) for _ in range(40)]
    days += [
        date(year, month, day)
        for year in range(2000, 2006)
        for month, day in ((12, 31), (1, 1), (6, 30))
    ]
    return [(rng.randrange(60), rng.choice(days), rng.choice(SEVERITY)) for _ in range(500)]


RULES = {
    "cohort_date": ["12-31", "01-01", "06-30"],
    "withdrawals": ["keep", "drop"],
    "same_day": ["worst", "first", "last"],
    "re_entry": ["allow", "never"],
}


def cohorts(portfolio):
    return {(r["year"], r["grade"]): (r["obligors"], r["defaults"]) for r in portfolio.rows()}


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "choice"), list(enumerate(itertools.product(*RULES.values()))))
def test_cohorts_against_the_plain_implementation(seed, choice, tmp_path, monkeypatch):
    monkeypatch.setattr("pdzoo.data.reading.obligors.cohorts._BLOCK", [3, 70, 1000][seed % 3])
    actions, rules = simulated_actions(seed), dict(zip(RULES, choice, strict=True))
    frame = DataFrame(actions, columns=["CUSTOMERID", "Date", "Rating"])
    frame.to_csv(tmp_path / "iso.csv", index=False)
    spelling = ["%d-%m-%Y", "%m/%d/%Y", "%d %b %Y"][seed % 3]
    frame.assign(Date=[day.strftime(spelling) for day in frame["Date"]]).to_csv(
        tmp_path / "local.csv", sep=";"
    )
    for data in (frame, tmp_path / "iso.csv", tmp_path / "local.csv"):
        assert cohorts(pdzoo.read(data, **rules)) == plain_cohorts(actions, **rules)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("title", ["", "Ratings\n\n", '"Ratings,\nall of them"\n'])
@pytest.mark.parametrize("foot", ["", "\n\n", "Source: the bank\n", "Source: the bank,,\n"])
@pytest.mark.parametrize("form", ["{}", '"{}"', " {} ", ' "{}"', "{}.0"])
def test_every_way_to_a_large_file_reads_alike(ending, title, foot, form, tmp_path):
    actions, file = simulated_actions(1), tmp_path / "history.csv"
    lines = [
        f"{form.format(obligor) if index % 2 else obligor},{day},{rating}\n"
        for index, (obligor, day, rating) in enumerate(actions)
    ]
    lines.insert(100, "\n")
    file.write_text(f"{title}id,date,rating\n{''.join(lines)}{foot}", newline=ending)
    assert cohorts(pdzoo.read(file)) == plain_cohorts(actions)
    lines[300] = "7,2001-01-01,\n"
    file.write_text(f"{title}id,date,rating\n{''.join(lines)}{foot}", newline=ending)
    with pytest.raises(pdzoo.InputError, match=r"line 30[234]: the grade is empty"):
        pdzoo.read(file)


def test_what_cannot_be_told_is_asked(cli, tmp_path):
    file = tmp_path / "history.csv"
    file.write_text("id,date,rating\n1,01/02/2000,BB\n1,03/04/2002,D\n2,01/02/2000,AA\n")
    cli("data", file).refuses("line 2", "--date-order")
    assert {row["year"] for row in cli("data", file, "--date-order", "dmy", "--json").rows} == {
        2001
    }
    whole = pdzoo.read(file, date_order="dmy", observed_until="2002-12-31")
    assert cohorts(whole)[2002, "BB"] == (1, 1)

    file.write_text(
        "id,date,rating\n1,2000-01-01,D\n2,2000-01-01,E\n1,2001-05-01,X\n2,2002-01-01,A\n"
    )
    cli("data", file).refuses("D is a grade", "--default-labels")
    found = pdzoo.read(file, default_labels=["X"], grade_order=list("ADE"))
    assert cohorts(found) == {(2001, "D"): (1, 1), (2001, "E"): (1, 0)}
    cli("data", "simulated-bank", "--same-day", "last").refuses("not a rating history")
