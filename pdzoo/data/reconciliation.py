"""What became of a file's rows, obligors and default events."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Tally:
    """Each figure is counted on its own, so that their adding up is a check on the reader."""

    read: int
    used: int
    left_out: Mapping[str, int]  # by the reason, in a few words

    def __post_init__(self) -> None:
        left_out = {reason: int(count) for reason, count in self.left_out.items() if count}
        object.__setattr__(self, "left_out", left_out)
        if self.read != self.used + sum(left_out.values()):
            raise RuntimeError(
                f"pdzoo lost count while reading, which is a fault of its own: {self}"
            )
