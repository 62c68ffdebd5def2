"""One published number against ours."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from pdzoo.units import Row


def check(
    item: str, printed: str, computed: float | None, reason: str = "", tolerance: float = 0
) -> Row:
    """`printed` is as the paper has it, such as "0.22%", or "<5%" for a bound.

    The tolerance is half its last digit, plus any `tolerance` for simulation error. `reason` is
    shown only if the status, which is computed, is not "matches".
    """
    unit = "%" if printed.endswith("%") else ""
    number = Decimal(printed.strip("<%")).scaleb(-2 if unit else 0)
    allowed = 0.5 * 10.0 ** int(number.as_tuple().exponent) + tolerance
    if computed is None:
        status = "no-data"
    elif printed.startswith("<"):
        item, allowed = f"{item} (published as an upper bound)", 0
        status = "matches" if computed < number else "differs"
    else:
        status = "matches" if abs(computed - float(number)) <= allowed * (1 + 1e-9) else "differs"
    return {
        "item": item,
        "published": float(number),
        "computed": None if computed is None else float(computed),
        "tolerance": None if computed is None else allowed,
        "unit": unit,
        "status": status,
        "reason": reason if reason and status != "matches" else None,
    }


def column(
    title: str, labels: Iterable[object], percents: str, computed: Iterable[float], reason: str = ""
) -> Iterator[Row]:
    for label, printed, value in zip(labels, percents.split(), computed, strict=True):
        yield check(f"{title}, {label}", f"{printed}%", value, reason)
