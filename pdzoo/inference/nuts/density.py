"""A log density on free coordinates: what either compiler takes."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pdzoo.inference.nuts.coordinates import Coordinates
from pdzoo.maths import Array, Tensor

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class Density:
    coordinates: dict[str, Tensor]  # by the name of the variable that each one places
    log_density: Tensor
    outputs: dict[str, Tensor]  # what is kept of each draw


def in_coordinates(
    plain: "pm.Model", coordinates: Coordinates, model: object, data: object, outputs: list[str]
) -> Density:
    """The log density of `plain`, with each value a function of `coordinates`, and the Jacobian."""
    from pymc.logprob.basic import conditional_logp
    from pymc.logprob.utils import replace_rvs_by_values
    from pytensor.graph import graph_replace

    values = {rv: rv.type(name=rv.name) for rv in plain.free_RVs}
    free = {rv.name: rv.type(name=f"{rv.name}_coordinates") for rv in plain.free_RVs}
    placed = coordinates.place(free, model, data)
    given = values | {rv: plain.rvs_to_values[rv] for rv in plain.observed_RVs}
    log_density = sum(term.sum() for term in conditional_logp(given).values())
    kept = replace_rvs_by_values([plain[name] for name in outputs], rvs_to_values=given)
    swaps = {value: placed[rv.name].value for rv, value in values.items()}
    log_density, *kept = graph_replace([log_density, *kept], swaps)
    log_jacobian = sum(placed[name].log_jacobian for name in free)
    return Density(free, log_density + log_jacobian, dict(zip(outputs, kept, strict=True)))


def compile_by_nutpie(density: Density, start: dict[str, Array]) -> Any:
    """Through nutpie's public interface, which takes a PyMC model. Chains begin near `start`."""
    import nutpie
    import pymc as pm
    import pytensor
    from pytensor.graph import graph_replace

    with pm.Model(model=None) as carrier:
        swaps = {
            coordinate: pm.Flat(f"free {index}", shape=start[name].shape, initval=start[name])
            for index, (name, coordinate) in enumerate(density.coordinates.items())
        }
        graphs = [density.log_density, *density.outputs.values()]
        log_density, *outputs = graph_replace(graphs, swaps, strict=False)
        pm.Potential("log density", log_density)
        for name, output in zip(density.outputs, outputs, strict=True):
            pm.Deterministic(name, output.astype("float64"))
    # With fast maths, code from Numba's cache rounds otherwise than code compiled afresh, and
    # a model's first run would give other draws than its later ones.
    with pytensor.config.change_flags(numba__fastmath=False), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")  # it costs only a little speed
        return nutpie.compile_pymc_model(carrier)
