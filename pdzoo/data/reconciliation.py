"""What became of a file's rows, obligors and default events."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pdzoo.units import Rows


@dataclass(frozen=True)
class Tally:
    """Each figure is counted on its own, so that their adding up is a check on the reader."""

    read: int
    used: int
    left_out: Mapping[str, int]  # by the reason, in a few words

    def __post_init__(self) -> None:
        left_out = {reason: int(count) for reason, count in self.left_out.items() if count}
        for name, value in {"read": int(self.read), "used": int(self.used)}.items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "left_out", left_out)
        if self.read != self.used + sum(left_out.values()):
            raise RuntimeError(f"pdzoo lost count while reading, a fault of its own: {self}")

    def besides(self, left_out: Mapping[str, int]) -> "Tally":
        """With more that were read, and left out before this tally was taken."""
        read = self.read + sum(left_out.values())
        return Tally(read, self.used, Counter(left_out) + Counter(self.left_out))


@dataclass(frozen=True)
class Reconciliation:
    rows: Tally
    obligors: Tally | None = None  # these two for histories only
    default_events: Tally | None = None

    def without_defaults(self, number: int, reason: str) -> "Reconciliation":
        """After some of the counts were left out, which held that many."""
        events = self.default_events
        if events is None:
            return self
        unchosen = Counter({reason: min(number, events.used)})
        left_out = Counter(events.left_out) + unchosen
        used = events.used - unchosen.total()
        return replace(self, default_events=Tally(events.read, used, left_out))

    def to_dict(self) -> dict[str, Any]:
        return {name: vars(tally) for name, tally in vars(self).items() if tally}

    def table(self) -> Rows:
        """For people: a row for each figure."""
        rows = []
        for name, tally in self.to_dict().items():
            figures = {"in the file": tally["read"], "used": tally["used"]}
            figures |= {f"left out: {why}": count for why, count in tally["left_out"].items()}
            what = name.replace("_", " ")
            rows += [{"of": what, "which are": k, "number": v} for k, v in figures.items()]
        return rows
