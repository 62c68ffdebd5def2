"""Running estimators on books, and printing their scores as Markdown."""

import numpy as np

from benchmarks.accuracy.estimators import (
    ESTIMATORS,
    JEFFREYS,
    WITH_REFERENCE,
    estimate_all,
    with_reference,
)
from benchmarks.accuracy.scores import score
from benchmarks.measure import cores
from pdzoo.parallel import run_tasks
from pdzoo.progress import track

TARGETS = ("measure", "found", "target", "", "detail")


def start_table(title, *header):
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n{'| --- ' * len(header)}|")


def print_row(*cells):
    """A cell is a text, or a number and its format. A missing number is left blank."""
    texts = [c if isinstance(c, str) else "" if np.isnan(c[0]) else format(*c) for c in cells]
    print(f"| {' | '.join(texts)} |", flush=True)


def run_trial(label, books, estimators):
    """For each estimator, its estimate of each book. A list names some of the usual ones."""
    names = list(estimators)
    if not isinstance(estimators, dict):
        estimators = {name: (ESTIMATORS | {WITH_REFERENCE: with_reference})[name] for name in names}
    tasks = ((number, book, estimators) for number, book in enumerate(books))
    found = dict(track(run_tasks(estimate_all, tasks, cores()), len(books), label, True))
    return {name: [found[number][name] for number in range(len(books))] for name in names}


def print_scores(title, books, estimates, baseline=JEFFREYS, whose="Jeffreys's"):
    scores = {name: score(books, own, estimates[baseline]) for name, own in estimates.items()}
    applied = [(name, found) for name, found in scores.items() if found]
    start_table(
        title,
        *("estimator", "books", "miss", f"ln(miss) over {whose}", "bias", "coverage"),
        *("truth above", "interval score", "sound"),
    )
    for name, s in sorted(applied, key=lambda item: item[1].miss_ratio):
        print_row(
            *(name, str(s.books), (s.miss, ".2f"), f"{s.miss_ratio:.2f} ({s.miss_ratio_se:.2f})"),
            *((s.bias, ".2f"), (s.coverage, ".2f"), (s.truth_above, ".2f")),
            *((s.interval_score, ".2f"), (s.sound, ".1%")),
        )
