"""Runs of NUTS through nutpie, with one safer retry."""

import inspect
from dataclasses import dataclass, replace
from typing import Any

from pdzoo.findings import Remark
from pdzoo.inference.diagnostics import Diagnostics, judge_chains
from pdzoo.models.parts import Draws
from pdzoo.progress import counter, is_logged, say

CHAINS = 4
_MOST_DOUBLED = 10_000  # draws in a second run; more would add memory, and no safety
_STATS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size")


@dataclass(frozen=True)
class Sample:
    posterior: Draws
    stats: Draws
    diagnostics: Diagnostics
    remarks: list[Remark]


@dataclass(frozen=True)
class Sampler:
    name: str  # of the model, for messages
    compiled: Any  # as `nutpie.sample` takes it
    outputs: list[str]
    sampled: list[str]  # the outputs that must move, and that the diagnostics cover
    target_accept: float
    tune: int = 400
    low_rank: bool = False  # whether the mass matrix learns the strongest correlations too

    def run_chains(self, seed: int, draws: int, progress: bool) -> Any:
        import nutpie

        run = nutpie.sample(
            self.compiled,
            chains=CHAINS,
            draws=draws,
            tune=self.tune,
            target_accept=self.target_accept,
            seed=seed,
            progress_bar=progress,
            save_warmup=False,
            blocking=False,  # or it would swallow Ctrl-C
            **self._adaptation(),
            **(self._counting() if progress and is_logged() else {}),
        )
        try:
            return run.wait()
        except BaseException:
            run.cancel()
            raise

    def _counting(self) -> dict[str, Any]:
        import nutpie

        count = counter(f"Draws of {self.name}")

        def report(chains: list[Any]) -> None:
            count(sum(x.finished_draws for x in chains), sum(x.total_draws for x in chains))

        has_callback = "progress_callback" in inspect.signature(nutpie.sample).parameters
        return {"progress_callback": report} if has_callback else {}

    def _adaptation(self) -> dict[str, Any]:
        import nutpie

        if not self.low_rank:
            return {}
        if "adaptation" in inspect.signature(nutpie.sample).parameters:
            return {"adaptation": "low_rank"}
        return {"low_rank_modified_mass_matrix": True}  # its name in nutpie 0.16.8

    def sample(self, seed: int, draws: int, progress: bool) -> Sample:
        first = self._attempt(seed, draws, progress)
        if first.diagnostics.ok:
            return first
        reason = first.diagnostics.failure
        if progress:
            say(f"{self.name}: the checks failed ({reason}); trying again with safer settings.")
        more = 2 * draws if draws <= _MOST_DOUBLED else draws
        safer = replace(self, tune=1500, target_accept=0.995)
        note = f"A first run failed its checks: {reason}. This is a second, with safer settings."
        return replace(safer._attempt(seed, more, progress), remarks=[note])

    def _attempt(self, seed: int, draws: int, progress: bool) -> Sample:
        trace = self.run_chains(seed, draws, progress)
        by_chain = {name: trace["posterior"][name].to_numpy() for name in self.outputs}
        stats = {name: trace["sample_stats"][name].to_numpy().ravel() for name in _STATS}
        moving = [by_chain[name] for name in self.sampled]
        posterior = {name: x.reshape(CHAINS * draws, *x.shape[2:]) for name, x in by_chain.items()}
        return Sample(posterior, stats, judge_chains(moving, int(stats["diverging"].sum())), [])
