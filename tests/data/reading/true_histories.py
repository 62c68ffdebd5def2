"""Simulated obligors whose every day is known, their true cohorts, and their files."""

import random
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta

from pandas import DataFrame, date_range

GRADES = ["AA", "A", "BBB", "BB", "B"]
FIRST, LAST = date(2015, 12, 31), date(2020, 12, 31)
DAY = timedelta(1)


@dataclass(frozen=True)
class Obligor:
    name: str
    actions: list  # (day, rating); the last rating may be D or NR, and nothing follows those

    def on(self, day):
        return next((rating for when, rating in reversed(self.actions) if when <= day), "NR")


def simulate(seed, count=60):
    rng, obligors = random.Random(seed), []
    for number in range(count):
        day, actions = FIRST + rng.randrange(-300, 1200) * DAY, []
        while day <= LAST and not (actions and actions[-1][1] in ("D", "NR")):
            weights = [1] * 5 + [0.8 * bool(actions)] * 2
            actions.append((day, rng.choices([*GRADES, "D", "NR"], weights)[0]))
            # Some actions fall on a cohort date, or just after it.
            year_end = date(day.year + 1, 12, 31)
            day = rng.choice([day + rng.randrange(1, 900) * DAY] * 4 + [year_end, year_end + DAY])
        obligors.append(Obligor(f"o{number}", actions))
    # So that every form shows the first cohort date, and how far the data reach.
    return [*obligors, Obligor("steady", [(FIRST, "A"), (LAST, "AA")])]


def members(obligors, month=12, day=31):
    """(obligor, cohort date, grade, defaulted) for each obligor in each whole year's cohort."""
    for obligor in obligors:
        for year in range(FIRST.year - 1, LAST.year + 1):
            start, end = date(year, month, day), date(year + 1, month, day)
            if end <= LAST and obligor.on(start) in GRADES:
                yield obligor, start, obligor.on(start), obligor.on(end) == "D"


def true_counts(obligors):
    sizes, defaults = Counter(), Counter()
    for _, start, grade, defaulted in members(obligors):
        sizes[start.year + 1, grade] += 1
        defaults[start.year + 1, grade] += defaulted
    return {key: (size, defaults[key]) for key, size in sizes.items()}


def as_actions(obligors):
    rows = [(o.name, day, rating) for o in obligors for day, rating in o.actions]
    return DataFrame(rows, columns=["id", "date", "rating"])


def as_intervals(obligors, names=("valid_from", "valid_to")):
    rows = []
    for obligor in obligors:
        ends = [day - DAY for day, _ in obligor.actions[1:]] + [None]
        periods = zip(obligor.actions, ends, strict=True)
        rows += [
            (obligor.name, day, end, rating) for (day, rating), end in periods if rating != "NR"
        ]
    return DataFrame(rows, columns=["id", *names, "rating"])


def as_snapshots(obligors, frequency):
    days = date_range(FIRST, LAST, freq=frequency).date
    rows = [(o.name, day, o.on(day)) for day in days for o in obligors if o.on(day) != "NR"]
    return DataFrame(rows, columns=["id", "date", "rating"])


def as_flagged_snapshots(obligors, frequency):
    """A defaulted obligor keeps its last grade, and a flag marks it."""
    frame = as_snapshots(obligors, frequency)
    last = {o.name: [rating for _, rating in o.actions if rating in GRADES][-1] for o in obligors}
    defaulted = frame["rating"] == "D"
    rating = frame["rating"].mask(defaulted, frame["id"].map(last))
    return frame.assign(rating=rating, default_flag=defaulted.astype(int))


def as_records(obligors):
    rows = [(o.name, day.year + 1, grade, int(bad)) for o, day, grade, bad in members(obligors)]
    return DataFrame(rows, columns=["id", "year", "rating", "default_flag"])


def as_counts(obligors):
    rows = [(*key, *counts) for key, counts in true_counts(obligors).items()]
    return DataFrame(rows, columns=["year", "rating", "obligors", "defaults"])


def as_moves(obligors):
    rows = [
        (o.name, day.year + 1, grade, o.on(day.replace(year=day.year + 1)))
        for o, day, grade, _ in members(obligors)
    ]
    return DataFrame(rows, columns=["id", "year", "from", "to"])


def as_counted_moves(obligors):
    return as_moves(obligors).groupby(["year", "from", "to"]).size().reset_index(name="count")
