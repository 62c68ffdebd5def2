"""NUTS through nutpie, with one safer retry."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.inference.diagnostics import Diagnostics, judge_chains
from pdzoo.inference.nuts.compiler import cache, native
from pdzoo.inference.trace import CHAINS
from pdzoo.models.base import Draws, Inputs, Model
from pdzoo.progress import say

_STATS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size")


@dataclass(frozen=True)
class Sample:
    posterior: Draws
    stats: Draws
    diagnostics: Diagnostics
    notes: list[str]


def compile_for_nutpie(model: Model, inputs: Inputs, progress: bool) -> Any:
    try:
        return native.for_nutpie(cache.program_for(model, inputs, progress), inputs, model.dims)
    except Exception as error:  # a private interface has moved, in any way at all
        import nutpie

        message = f"the compiled model cannot be kept ({error!r}); using nutpie's own compiler"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        return nutpie.compile_pymc_model(model.graph(inputs))


def settings_for(model: Model, portfolio: Portfolio) -> dict[str, Any]:
    return {"tune": 400, "target_accept": model.target_accept(portfolio)}


def run_chains(compiled: Any, seed: int, draws: int, progress: bool, **settings: Any) -> Any:
    import nutpie

    trace = nutpie.sample(
        compiled,
        chains=CHAINS,
        draws=draws,
        seed=seed,
        progress_bar=progress,
        save_warmup=False,
        **settings,
    )
    # nutpie swallows Ctrl-C and returns the draws so far, padded.
    finished = np.isfinite(trace["sample_stats"]["step_size"].to_numpy())
    if finished.shape != (CHAINS, draws) or not finished.all():
        raise KeyboardInterrupt
    return trace


def sample(model: Model, portfolio: Portfolio, seed: int, draws: int, progress: bool) -> Sample:
    compiled = compile_for_nutpie(model, model.inputs(portfolio), progress)
    names = [name for name in model.dims if name != model.outcome]

    def attempt(notes: list[str], **settings: Any) -> Sample:
        trace = run_chains(compiled, seed, progress=progress, **settings)
        posterior = {name: trace["posterior"][name].to_numpy() for name in names}
        stats = {name: trace["sample_stats"][name].to_numpy().ravel() for name in _STATS}
        moving = [posterior[name] for name in model.sampled]
        flat = {name: x.reshape(-1, *x.shape[2:]) for name, x in posterior.items()}
        return Sample(flat, stats, judge_chains(moving, int(stats["diverging"].sum())), notes)

    first = attempt([], draws=draws, **settings_for(model, portfolio))
    if first.diagnostics.ok:
        return first
    reason = first.diagnostics.verdict.removeprefix("NOT SOUND: ").partition(". Do not")[0]
    note = f"A first run failed its checks: {reason}. This is a second, with safer settings."
    if progress:
        say(f"{model.name}: the checks failed ({reason}); trying again with safer settings.")
    return attempt([note], draws=2 * draws, tune=1500, target_accept=0.995)
