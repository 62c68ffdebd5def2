"""A caller's values for each grade, which may come labelled, as in a dict or a pandas Series."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from pdzoo.data.reading.labels import label_key
from pdzoo.errors import InputError
from pdzoo.units import grade_list


def labelled(given: Any) -> list[tuple[Any, Any]] | None:
    """Each label with its value; None for anything that has no labels."""
    if hasattr(given, "to_pandas") and getattr(given, "ndim", None) == 1:  # from xarray
        given = given.to_pandas()
    is_series = hasattr(given, "items") and getattr(given, "ndim", None) == 1
    return list(given.items()) if is_series or isinstance(given, Mapping) else None


def in_grade_order(given: Any, grades: Sequence[str], place: str) -> Any:
    """Labelled values as a list, best grade first. Anything else comes back as it is."""
    if (pairs := labelled(given)) is None:
        return given
    labels, wanted = [label for label, _ in pairs], [label_key(grade) for grade in grades]
    keys = [label_key(label) for label in labels]
    # A Series that nobody labelled has row numbers, which sorting may have shuffled.
    are_row_numbers = keys == [str(row) for row in range(len(keys))]
    if not isinstance(given, Mapping) and not any(key.isdigit() for key in wanted):
        are_row_numbers = all(isinstance(label, Integral) for label in labels)
    if not grades or (are_row_numbers and set(keys) != set(wanted)):
        return [value for _, value in pairs]
    for grade, key in zip(grades, wanted, strict=True):
        if keys.count(key) != 1:
            raise InputError(
                f"{place} has {keys.count(key)} values for the grade {grade} (its labels are "
                f"{grade_list([*map(str, labels)], 12)}); give exactly one for each grade"
            )
    return [pairs[keys.index(key)][1] for key in wanted]
