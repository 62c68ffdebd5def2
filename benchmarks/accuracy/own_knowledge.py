"""The trials of a master scale, of segments and of a score, as Markdown tables."""

from itertools import permutations

import numpy as np
from pandas import read_csv

import pdzoo
from benchmarks.accuracy import master_scale, score_curve, segments
from benchmarks.accuracy.books import draw_books
from benchmarks.accuracy.master_scale import ALONE, LEVEL, SHAPE
from benchmarks.accuracy.scores import score
from benchmarks.accuracy.segments import APART, ONE_POOL, TOGETHER
from benchmarks.accuracy.tables import TARGETS, print_row, print_scores, run_trial, start_table
from benchmarks.accuracy.worlds import WORLDS
from benchmarks.measure import cores, state
from pdzoo.parallel import run_tasks

_CHANGES = 12  # books that are fitted twice, with many draws


def _each(function, tasks):
    return np.array(list(run_tasks(function, tasks, cores())))


def _state_changes(measure, changes, most):
    detail = f"the largest of {len(changes)}; median {np.median(changes):.3f}"
    state(measure, max(changes), most=most, detail=detail)


def print_master_scale(histories, count, world_count, seed):
    start_table(f"Simulated: a master scale {master_scale.TOO_LOW_BY} times too low", *TARGETS)
    for name, world in master_scale.WRONG_WORLDS.items():
        tasks = ((book, [seed, x]) for x, book in enumerate(world.books(world_count, seed)))
        alone, on_scale = _each(master_scale.truth_above_q90, tasks).mean(0).max(1)
        detail = f"the worst grade for it, in {world_count} books; {alone:.2f} without the scale"
        state(f"truth above the 90% quantile: {name}", on_scale, most=0.2, detail=detail)
    books = WORLDS["mild cycle"].books(min(world_count, _CHANGES), seed)
    changes = _each(master_scale.change_on_splitting, ((x, seed + n) for n, x in enumerate(books)))
    _state_changes("change of the portfolio's PD on splitting a grade", changes, 0.05)
    for history, other in permutations(histories, 2):
        if len(set(history.grades) & set(other.grades)) < 3:
            continue
        title = f"{history.source}, with the rates of {other.source} as the master scale"
        books = master_scale.on_scale(
            draw_books(history, count, seed), master_scale.scale_of(other)
        )
        estimates = run_trial(title, books, master_scale.ESTIMATORS)
        print_scores(title, books, estimates, ALONE, "ttc's")
        misses = {name: score(books, own, own).miss for name, own in estimates.items()}
        start_table("Targets of the master scale", *TARGETS)
        state("miss with its shape", misses[SHAPE], most=misses[ALONE] + 0.1, detail=title)
        state("miss with its level too", misses[LEVEL], most=misses[ALONE], detail=title)


def print_segments(files, count, world_count, seed):
    for file, column in files:
        history = pdzoo.read(file, segments=column)
        title = f"Sparse books from {history.source}, by {column}"
        books = segments.draw_books(history, count, seed)
        estimates = run_trial(title, books, segments.ESTIMATORS)
        print_scores(title, books, estimates, APART, "separate fits'")
        start_table("Targets of the segments", *TARGETS)
        for rival, most in ((APART, 0.8), (ONE_POOL, 1)):
            found = score(books, estimates[TOGETHER], estimates[rival])
            detail = f"standard error {found.miss_ratio_se:.2f}"
            state(f"ln(miss) over that of {rival}", found.miss_ratio, most=most, detail=detail)
        state("coverage", found.coverage, least=0.85, detail=title)
    title = f"Simulated: one segment of six is {segments.WORSE_BY} times worse"
    books = segments.simulated_books(4 * world_count, seed)
    estimates = run_trial(title, books, {TOGETHER: segments.together})[TOGETHER]
    start_table(title, *TARGETS)
    for which, scored in (
        ("all segments", (books, estimates)),
        ("the worse segment", segments.only_the_first(books, estimates)),
    ):
        found = score(*scored, scored[1])
        detail = f"{len(books)} books; bias {found.bias:.2f}; {found.sound:.0%} sound"
        state(f"coverage of {which}", found.coverage, least=0.85, detail=detail)


def _scored_population(file, column, best):
    records = read_csv(file).dropna(subset=column)
    records = records.assign(score=records[column] * (1 if best == "high" else -1))
    return score_curve.real_population(
        file.rpartition("/")[2], records[["year", "score", "default"]]
    )


def print_score(files, count, world_count, seed):
    trials = [(_scored_population(*file), count) for file in files]
    trials += [(score_curve.simulated_population(x, seed), world_count) for x in (0.85, 0.4)]
    found = []
    for population, books in trials:
        books, known = population.books(books, seed), (population.truth, population.scored)
        misses = _each(score_curve.log_misses, ((x, population.points, *known) for x in books))
        found.append((population, books, misses))
    start_table("The shape of a score's curve", "population", "books", "miss", "Firth's", "ratio")
    for population, books, misses in found:
        ours, firths = misses.mean(0)
        error = np.linalg.norm(misses @ [1, -ours / firths]) / misses[:, 1].sum()
        ratio = f"{ours / firths:.2f} ({error:.2f})"
        print_row(
            population.name, str(len(books)), *((x, ".2f") for x in np.exp([ours, firths])), ratio
        )
    start_table("Targets of the score", *TARGETS)
    for population, books, misses in found[:-1]:  # the weak score has none
        ours, firths = misses.mean(0)
        state("ln(miss) over Firth's", ours / firths, most=1, detail=population.name)
        changes = _each(score_curve.change_with_bands, books[:_CHANGES])
        _state_changes(
            f"change of the portfolio's PD from 8 to 24 bands: {population.name}", changes, 0.1
        )
