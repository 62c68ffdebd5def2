"""python -m benchmarks.accuracy [FILE]...: the trial, as Markdown tables."""

import argparse
import sys

import numpy as np

import pdzoo
from benchmarks.accuracy import robustness
from benchmarks.accuracy.books import draw_books
from benchmarks.accuracy.estimators import ESTIMATORS, JEFFREYS, estimate_all
from benchmarks.accuracy.scores import score
from benchmarks.accuracy.worlds import HARSH_POOL, NOTCHES, WORLDS
from benchmarks.measure import MISSED, cores, state
from pdzoo.errors import InputError
from pdzoo.parallel import run_tasks
from pdzoo.progress import track

PARTS = ("histories", "worlds", "robustness")
TARGETS = ("measure", "found", "target", "", "detail")


def start_table(title, *header):
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n{'| --- ' * len(header)}|")


def print_row(*cells):
    """A cell is a text, or a number and its format. A missing number is left blank."""
    texts = [c if isinstance(c, str) else "" if np.isnan(c[0]) else format(*c) for c in cells]
    print(f"| {' | '.join(texts)} |", flush=True)


def run_trial(label, books, names):
    """Each estimator's scores, the best first."""
    tasks = ((number, book, names) for number, book in enumerate(books))
    found = dict(track(run_tasks(estimate_all, tasks, cores()), len(books), label, True))
    estimates = {name: [found[number][name] for number in range(len(books))] for name in names}
    scores = {name: score(books, estimates[name], estimates[JEFFREYS]) for name in names}
    applied = {name: scores for name, scores in scores.items() if scores}
    return dict(sorted(applied.items(), key=lambda item: item[1].miss_ratio))


def print_scores(title, scores):
    start_table(
        title,
        *("estimator", "books", "miss", "ln(miss) over Jeffreys's", "bias", "coverage"),
        *("truth above", "interval score", "sound"),
    )
    for name, s in scores.items():
        print_row(
            *(name, str(s.books), (s.miss, ".2f"), f"{s.miss_ratio:.2f} ({s.miss_ratio_se:.2f})"),
            *((s.bias, ".2f"), (s.coverage, ".2f"), (s.truth_above, ".2f")),
            *((s.interval_score, ".2f"), (s.sound, ".1%")),
        )


def print_targets(title, scores):
    ttc = scores["ttc"]
    start_table(f"Targets of ttc on {title}", *TARGETS)
    state("ln(miss) over Jeffreys's", ttc.miss_ratio, most=0.85, detail=title)
    if rivals := [name for name in scores if name.startswith("calibrate")]:
        ratio = ttc.miss_ratio / scores[rivals[0]].miss_ratio
        state("the same, over the best method's", ratio, most=1, detail=rivals[0])
    state("bias", ttc.bias, least=0.85, most=1.2, detail=title)
    state("coverage", ttc.coverage, least=0.87, most=0.96, detail=title)
    state("interval score over Jeffreys's", ttc.interval_ratio, most=0.75, detail=title)
    state("share of sound fits", ttc.sound, least=0.98, detail=f"{ttc.books} books")


def print_robustness(seed):
    start_table("Prudence and stability of ttc (simulated)", *TARGETS)
    above = list(run_tasks(robustness.truth_above_q95, HARSH_POOL.books(500, seed), cores()))
    state("truth above the 95% quantile", np.mean(above), most=0.15, detail="500 harsh pools")
    rng, notched = np.random.default_rng(seed), NOTCHES.books(20, seed)
    letters = [robustness.merged(book.portfolio) for book in notched]
    for what, others in (
        ("merging notches", [book.portfolio for book in notched]),
        ("splitting a grade", [robustness.split(portfolio, rng) for portfolio in letters]),
    ):
        pairs = zip(letters, others, strict=True)
        changes = list(run_tasks(robustness.change, pairs, cores()))
        detail = f"the largest of {len(changes)} books; the median is {np.median(changes):.3f}"
        state(f"change of the portfolio's PD on {what}", max(changes), most=0.1, detail=detail)


def arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE", help="a large graded history")
    parser.add_argument("--books", type=int, default=200, help="from each file")
    parser.add_argument("--world-books", type=int, default=40, help="from each simulated world")
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all")
    parser.add_argument("--estimator", action="append", choices=ESTIMATORS, help="default: all")
    parser.add_argument("--seed", type=int, default=2026)
    given = parser.parse_args()
    if min(given.books, given.world_books) < 1:
        parser.error("give at least 1 book")
    return given


def main():
    given = arguments()
    parts = given.part or PARTS
    names = list(dict.fromkeys(["ttc", JEFFREYS, *(given.estimator or ESTIMATORS)]))
    histories = [pdzoo.read(file) for file in given.files if "histories" in parts]
    trials = [(x.source, draw_books(x, given.books, given.seed)) for x in histories]
    for title, books in trials:
        scores = run_trial(title, books, names)
        print_scores(title, scores)
        print_targets(title, scores)
    if "worlds" in parts:
        for name, world in WORLDS.items():
            books = world.books(given.world_books, given.seed)
            print_scores(f"Simulated: {name}", run_trial(name, books, names))
    if "robustness" in parts:
        print_robustness(given.seed)
    return bool(MISSED)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(f"error: {error}")
