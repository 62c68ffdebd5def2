"""A basis in which the factor's posterior, given the parameters, is close to standard normal.

Near the mode the data act as a Gaussian observation of each year's probit, with weights W. The
factor's precision is then

    [(1 - tau)^2 I + tau L + tau (1 - tau) E] / (1 - tau^2) + loading^2 W,

where L sums squared differences and E picks the two end years. One fixed basis makes L and
I + loading^2 W diagonal at a typical loading, and the rest nearly so. Scaling by that diagonal
centres the years that the data pin down and leaves the others non-centred.
"""

from dataclasses import replace

import numpy as np

from pdzoo.inference.exact.chain import Panel, find_mode
from pdzoo.maths import Array
from pdzoo.maths.vasicek import kernel_expansion


def whitening(typical: Panel) -> dict[str, Array]:
    """The arrays that `distributions.factor` needs, from one typical parameter point."""
    # With few defaults the likelihood is a wall, which bears on the factor only at a high level.
    # So it is expanded at such a level, and a gate fades it out below. The numbers are tuned.
    defaults, survivors = typical.defaults.sum(), (typical.obligors - typical.defaults).sum()
    side = 1 if defaults <= survivors else -1
    scarcity = 1 / (1 + 2 * min(defaults, survivors))
    gate = [1 - scarcity, 2.5 * side, typical.level[-1, 0] + 0.3 * side * scarcity]
    typical = replace(typical, level=typical.level + side * scarcity)

    probit = typical.level.T - typical.loading * find_mode(typical)
    _, slope, weight = kernel_expansion(probit, typical.obligors, typical.defaults)
    target = weight * probit + slope
    stiffness = np.sqrt(1 + typical.loading**2 * weight.sum(1))
    differences = np.diff(np.eye(len(stiffness)), axis=0) / stiffness
    roughness, vectors = np.linalg.eigh(differences.T @ differences)
    basis = vectors / stiffness[:, None]
    squares = basis**2
    return {
        "factor_basis": basis,
        "factor_stiffness": stiffness,
        "factor_spectrum": np.array(
            [
                squares.sum(0),
                np.maximum(roughness, 0),
                squares[0] + squares[-1],
                weight.sum(1) @ squares,
                target.sum(1) @ basis,
            ]
        ),
        "factor_gate": np.array(gate),
        "factor_pull": basis.T @ weight,
    }
