"""The engine mle: estimates with profile-likelihood intervals, and what to know of them."""

from typing import Any

from pdzoo.inference.profile import Likelihood, Maximum, with_interval


def estimates(likelihood: Likelihood, maximum: Maximum) -> tuple[list[dict[str, Any]], list[str]]:
    """A row per parameter, and the notes."""
    rows = []
    notes = [
        "Maximum likelihood takes from each prior only its range. "
        "lower and upper bound a 90% profile-likelihood interval."
    ]
    for index, label in enumerate(likelihood.labels):
        name = " ".join(label.values())
        points = with_interval(likelihood, maximum, index)
        # Rounding drops the last bits that the change of coordinates leaves at a bound.
        estimate, lower, upper = map(float, likelihood.natural(points)[index].round(14) + 0.0)
        figures = {"estimate": estimate, "lower": lower, "upper": upper}
        rows.append({"parameter": name, "grade": None} | label | figures)
        low, high = likelihood.bounds[index]
        if likelihood.vet:
            ends = zip(("lower", "upper"), (low, high), points[index, 1:], strict=True)
            for end, limit, at in ends:
                if at == limit:
                    rows[-1][end] = None
                    notes.append(f"The data give {name} no {end} limit.")
        elif low < high and tuple(points[index, 1:]) == (low, high):
            notes.append(f"The data do not determine {name}: its interval is its whole range.")
        elif low < high and min(points[index, 0] - low, high - points[index, 0]) < 1e-6:
            notes.append(
                f"The estimate of {name}, {estimate:.4g}, lies on the boundary of its range, "
                "so the intervals are only approximate."
            )
    return rows, notes
