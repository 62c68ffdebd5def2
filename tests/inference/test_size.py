"""Many draws, many grades, and long waits."""

import re
import time
from dataclasses import replace

import numpy as np
import pytest

import pdzoo
from pdzoo import memory, progress
from pdzoo.inference import room
from pdzoo.inference.importance.sampler import can_sample
from pdzoo.maths.vasicek import default_rate
from pdzoo.pipeline.config import Config
from pdzoo.pipeline.in_force import for_portfolio
from pdzoo.pipeline.selection import CANDIDATES, _on_a_long_scale


def long_scale(grades, years=12):
    rng, (year, grade) = np.random.default_rng(1), np.indices((years, grades)).reshape(2, -1)
    rates = default_rate(np.geomspace(2e-4, 0.1, grades)[grade], 0.1, rng.normal(size=years)[year])
    return pdzoo.Portfolio(2000 + year, [1000] * len(year), rng.binomial(1000, rates), grade + 1)


@pytest.mark.parametrize("command", [("fit", "--model", "ttc"), ("report",)])
def test_draws_that_cannot_fit_are_refused_at_once_with_a_number_that_can(
    cli, monkeypatch, command
):
    class Started(Exception):
        pass

    def start(*arguments):
        raise Started

    monkeypatch.setattr(room, "available_bytes", lambda: 2e9)
    monkeypatch.setattr("pdzoo.inference.engines.fit_route", start)
    outcome = cli(*command, "simulated-bank", "--draws", 100_000)
    outcome.refuses("100,000 draws", "2.0 GB is free")
    advised = int(re.search(r"--draws (\d+)", outcome.err)[1])
    cli(*command, "simulated-bank", "--draws", round(1.25 * advised)).refuses("GB of memory")
    with pytest.raises(Started):
        cli(*command, "simulated-bank", "--draws", advised)


def test_a_containers_limit_counts(monkeypatch, tmp_path):
    (unlimited := tmp_path / "a").write_text("max\n")
    (tight := tmp_path / "b").write_text("1000\n")
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [unlimited, tmp_path / "absent"])
    assert memory.available_bytes() > 0
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tight])
    assert memory.available_bytes() == 0


@pytest.mark.slow
def test_seventy_grades_need_no_second_run():
    fit = pdzoo.fit("ttc", long_scale(70), draws=700, progress=False)
    assert fit.diagnostics.ok and not any("first run failed" in note for note in fit.notes)


def test_a_report_says_early_what_a_long_scale_costs():
    assert not _on_a_long_scale(long_scale(20), ["ordered", "ttc"])
    assert "ordered will be slow" in _on_a_long_scale(long_scale(70), ["ordered", "ttc"])[0]
    config = Config(models=CANDIDATES, suitable_only=True)
    names = for_portfolio(config, long_scale(70), False).models
    assert names == ["ttc"] and "are left out" in _on_a_long_scale(long_scale(70), names)[0]
    assert len(for_portfolio(replace(config, format=3), long_scale(70), False).models) == 3


def test_the_leading_model_is_fitted_first(cli):
    outcome = cli("report", "moodys-ig", "--engine", "exact", "--draws", 50, "--json")
    assert re.findall(r"Fitting (\w+)", outcome.err) == ["ttc", "binomial", "vasicek", "ar1"]
    assert list(outcome.json["diagnostics"]) == ["binomial", "vasicek", "ar1", "ttc"]


def test_a_log_shows_progress_but_not_of_quick_work(capsys, monkeypatch):
    assert list(progress.track(range(3), 3, "Refits")) == [0, 1, 2]
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_SECONDS_APART", -1)
    list(progress.track(range(2), 2, "Refits"))
    assert capsys.readouterr().err.splitlines() == ["Refits: 1 of 2.", "Refits: 2 of 2."]


def test_a_silent_step_gives_signs_of_life(monkeypatch):
    said = []
    monkeypatch.setattr(progress, "_SECONDS_APART", 0.01)
    monkeypatch.setattr(progress, "say", said.append)
    with progress.signs_of_life():
        for _ in range(1000):
            if not said:
                time.sleep(0.01)
    assert said[0].startswith("Still working")


def test_a_long_scale_is_not_importance_sampled():
    model = pdzoo.models.ThroughTheCycle()
    assert can_sample(model, long_scale(40)) and not can_sample(model, long_scale(41))
