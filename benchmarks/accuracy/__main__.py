"""python -m benchmarks.accuracy [FILE]...: the trial, as Markdown tables."""

import argparse
import sys
from dataclasses import replace
from itertools import permutations

import numpy as np

import pdzoo
from benchmarks.accuracy import alarms, borrowing, lifetime, own_knowledge, robustness
from benchmarks.accuracy.books import draw_books, draw_sparse_books
from benchmarks.accuracy.estimators import ESTIMATORS, FIRTH, JEFFREYS, WITH_REFERENCE
from benchmarks.accuracy.robustness import split
from benchmarks.accuracy.scores import score
from benchmarks.accuracy.tables import TARGETS, print_row, print_scores, run_trial, start_table
from benchmarks.accuracy.worlds import HARSH_POOL, NOTCHES, WORLDS
from benchmarks.measure import MISSED, cores, state
from pdzoo.errors import InputError
from pdzoo.parallel import run_tasks

PARTS = ("histories", "sparse", "worlds", "robustness", "alarms")
PARTS += ("references", "wrong-references", "sparse-references", "noise")
PARTS += ("master-scale", "segments", "score", "lifetime")


def print_targets(title, books, estimates):
    ttc = score(books, estimates["ttc"], estimates[JEFFREYS])
    start_table(f"Targets of ttc on {title}", *TARGETS)
    state("ln(miss) over Jeffreys's", ttc.miss_ratio, most=0.85, detail=title)
    methods = (name for name in estimates if name.startswith("calibrate") and any(estimates[name]))
    ratios = {name: score(books, estimates["ttc"], estimates[name]).miss_ratio for name in methods}
    if ratios:
        best = max(ratios, key=ratios.get)
        detail = f"{best}, on the books to which it applies"
        state("the same, over the best method's", ratios[best], most=1, detail=detail)
    state("bias", ttc.bias, least=0.85, most=1.2, detail=title)
    state("coverage", ttc.coverage, least=0.87, most=0.96, detail=title)
    state("interval score over Jeffreys's", ttc.interval_ratio, most=0.75, detail=title)
    state("share of sound fits", ttc.sound, least=0.98, detail=f"{ttc.books} books")


def print_robustness(histories, seed):
    start_table("Prudence and stability of ttc", *TARGETS)
    above = list(run_tasks(robustness.truth_above_q95, HARSH_POOL.books(500, seed), cores()))
    state("truth above the 95% quantile", np.mean(above), most=0.15, detail="500 simulated pools")
    rng, notched = np.random.default_rng(seed), NOTCHES.books(20, seed)
    letters = [robustness.merged(book.portfolio) for book in notched]
    print_changes("merging notches, simulated", letters, [book.portfolio for book in notched])
    print_changes("splitting a grade, simulated", letters, [split(x, rng) for x in letters])
    for history in histories:
        halved = [split(history, rng, grade) for grade in range(len(history.grades))]
        print_changes(f"splitting each grade of {history.source}", [history] * len(halved), halved)
        books = [book.portfolio for book in draw_books(history, 20, seed)]
        print_changes("splitting a grade of its books", books, [split(x, rng) for x in books])


def print_changes(what, before, after):
    changes = list(run_tasks(robustness.change, zip(before, after, strict=True), cores()))
    over = sum(change > 0.1 for change in changes)
    detail = f"the largest of {len(changes)}; median {np.median(changes):.3f}; {over} above 0.1"
    state(f"change of the portfolio's PD on {what}", max(changes), most=0.1, detail=detail)


def print_reference_trial(title, books):
    estimates = run_trial(title, books, [WITH_REFERENCE, "ttc", JEFFREYS])
    print_scores(title, books, estimates)
    found = score(books, estimates[WITH_REFERENCE], estimates[JEFFREYS])
    start_table(f"Targets of {WITH_REFERENCE}", *TARGETS)
    state("ln(miss) over Jeffreys's", found.miss_ratio, most=0.75, detail=title)
    state("coverage", found.coverage, least=0.85, detail=title)


def print_references(histories, count, seed):
    for history in histories:
        title = f"{history.source}, with the rest of it as the reference"
        print_reference_trial(title, draw_books(history, count, seed))
    for history, other in permutations(histories, 2):
        if len(set(history.grades) & set(other.grades)) < 2:
            continue
        # Files that meet in one year are taken for one agency's, with the same obligors there.
        shared = set(history.years) & set(other.years)
        if len(shared) == 1:
            other = other.select(years=set(other.years) - shared)
        books = [replace(book, reference=other) for book in draw_books(history, count, seed)]
        print_reference_trial(f"{history.source}, with {other.source} as the reference", books)


def print_wrong_references(count, seed):
    books = borrowing.books_of_another_agency(2 * count, seed)
    print_reference_trial("Simulated: another agency as the reference", books)
    header = "reference", "books", "warned", "PD within 30%", "least", "median", "most"
    start_table("Simulated: a book with 50 defaults, over its fit without the reference", *header)
    for times, years in ((3, 10), (3, 26), (1, 10), (1, 26)):
        tasks = ((times, years, seed + number) for number in range(count))
        warned, ratios = np.array(list(run_tasks(borrowing.under_a_reference, tasks, cores()))).T
        print_row(
            *(f"{years} years, PDs divided by {times}", str(count), (warned.mean(), ".0%")),
            (np.mean(abs(ratios - 1) <= 0.3), ".0%"),
            *((ratio, ".2f") for ratio in np.quantile(ratios, [0, 0.5, 1])),
        )


def print_sparse_references(count, seed):
    header = "reference", "books", "contradicted", "untested", "final PD too low", "with the margin"
    start_table("Simulated: a book with 0 to 3 defaults", *header)
    for times in (3, 1):
        tasks = ((times, seed + number) for number in range(count))
        found = np.array(list(run_tasks(borrowing.sparse_under_a_reference, tasks, cores())))
        print_row(f"PDs divided by {times}", str(count), *((x, ".0%") for x in found.mean(0)))


def print_alarms(count, seed):
    wrong = f"those over {alarms.WRONG_BY}", f"those times {alarms.WRONG_BY}"
    header = "model and world", "books", "serious findings", "true PDs contradicted", *wrong
    start_table("Simulated: serious findings", *header)
    serious = []
    for number, (name, (model, world)) in enumerate(alarms.CASES.items()):
        tasks = ((model, book) for book in world.books(count, [seed, number]))
        found = np.array(list(run_tasks(alarms.alarms, tasks, cores())))
        print_row(name, str(count), *map(str, found.sum(0)))
        serious += found[:, 0].tolist()
    start_table("Target", *TARGETS)
    state("share with a serious finding", np.mean(serious), most=0.05, detail=f"of {len(serious)}")


def print_noise(histories, seed):
    start_table("A macro series of noise", *TARGETS)
    sets = {"simulated books": [x.portfolio for x in WORLDS["mild cycle"].books(10, seed)]}
    for history in histories:
        sets[history.source] = [history] * 10
        sets[f"books of {history.source}"] = [x.portfolio for x in draw_books(history, 10, seed)]
    for what, portfolios in sets.items():
        # Every other series starts 30 years before the counts.
        tasks = ((x, seed + number, 30 * (number % 2)) for number, x in enumerate(portfolios))
        changes = list(run_tasks(borrowing.change_by_noise, tasks, cores()))
        detail = f"the largest of {len(changes)}; median {np.median(changes):.3f}"
        state(f"change of a grade's mean PD on {what}", max(changes), most=0.1, detail=detail)


def arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE", help="a large graded history")
    parser.add_argument(
        "--segmented",
        nargs=2,
        action="append",
        default=[],
        metavar=("FILE", "COLUMN"),
        help="a large history with a column of segments",
    )
    parser.add_argument(
        "--scored",
        nargs=3,
        action="append",
        default=[],
        metavar=("FILE", "COLUMN", "high|low"),
        help="a large CSV file of records, with the columns year and default, and a score",
    )
    parser.add_argument(
        "--cohorts",
        nargs=2,
        action="append",
        default=[],
        metavar=("TRANSITIONS", "COHORTS"),
        help="yearly transitions, and a CSV of first_year, last_year, grade, obligors, defaults",
    )
    parser.add_argument("--books", type=int, default=200, help="from each file")
    parser.add_argument("--sparse-books", type=int, default=100, help="from each file")
    parser.add_argument("--world-books", type=int, default=40, help="from each simulated world")
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all")
    parser.add_argument("--estimator", action="append", choices=ESTIMATORS, help="default: all")
    parser.add_argument("--seed", type=int, default=2026)
    given = parser.parse_args()
    if min(given.books, given.sparse_books, given.world_books) < 1:
        parser.error("give at least 1 book")
    return given


def main():
    given = arguments()
    parts = given.part or PARTS
    names = list(dict.fromkeys(["ttc", JEFFREYS, *(given.estimator or ESTIMATORS)]))
    histories = [pdzoo.read(file) for file in given.files]
    if not histories:
        print("No history is given (DATA=FILE), so the targets of accuracy are not checked.")
    for history in histories if "histories" in parts else []:
        title, books = history.source, draw_books(history, given.books, given.seed)
        estimates = run_trial(title, books, names)
        print_scores(title, books, estimates)
        print_targets(title, books, estimates)
    for history in histories if "sparse" in parts else []:
        title = f"Sparse books from {history.source}"
        books = draw_sparse_books(history, given.sparse_books, given.seed)
        print_scores(title, books, run_trial(title, books, ["ttc", JEFFREYS, FIRTH]))
    if "worlds" in parts:
        for name, world in WORLDS.items():
            books = world.books(given.world_books, given.seed)
            print_scores(f"Simulated: {name}", books, run_trial(name, books, names))
    if "robustness" in parts:
        print_robustness(histories, given.seed)
    if "alarms" in parts:
        print_alarms(given.world_books, given.seed)
    if "references" in parts:
        print_references(histories, given.books, given.seed)
    if "wrong-references" in parts:
        print_wrong_references(given.world_books, given.seed)
    if "sparse-references" in parts:
        print_sparse_references(given.world_books, given.seed)
    if "noise" in parts:
        print_noise(histories, given.seed)
    counts = given.sparse_books, given.world_books, given.seed
    if "master-scale" in parts:
        own_knowledge.print_master_scale(histories, *counts)
    if "segments" in parts:
        own_knowledge.print_segments(given.segmented, *counts)
    if "score" in parts:
        own_knowledge.print_score(given.scored, *counts)
    for transitions, cohorts in given.cohorts if "lifetime" in parts else []:
        lifetime.print_lifetime(transitions, cohorts, given.seed)
    return bool(MISSED)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(f"error: {error}")
