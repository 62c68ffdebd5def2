"""What the CRR's text of 2025 sets for each class of exposure in the IRB formula."""

from dataclasses import dataclass

from pdzoo.defaults import LGD, PD_FLOOR
from pdzoo.errors import unknown


@dataclass(frozen=True)
class AssetClass:
    obligors: str
    lgd: float  # of a senior exposure without collateral
    floor: float
    multiplier: float = 1.0  # of the formula's asset correlation


ASSET_CLASSES = {
    "corporate": AssetClass("corporates outside the financial sector", 0.40, 0.0005),
    "financial": AssetClass("banks and other financial sector entities", 0.45, 0.0005),
    "large-financial": AssetClass(
        "large or unregulated financial sector entities", 0.45, 0.0005, multiplier=1.25
    ),
    "sovereign": AssetClass("central governments and central banks", 0.45, 0.0),
}
_NO_CLASS = AssetClass("obligors of no stated class", LGD, PD_FLOOR)
_NO_SOVEREIGN_FLOOR = "CRR Art. 160 names none, but 0.03% for regional and public bodies"


def terms_of(asset_class: str | None) -> AssetClass:
    if asset_class is None:
        return _NO_CLASS
    if not isinstance(asset_class, str) or asset_class not in ASSET_CLASSES:
        raise unknown("asset class", asset_class, ASSET_CLASSES)
    return ASSET_CLASSES[asset_class]


def class_note(asset_class: str | None, lgd: float, floor: float) -> str:
    """The class, and where the LGD and the floor in force come from."""
    terms = terms_of(asset_class)
    if asset_class is None:
        return (
            f"No asset class is given, so the defaults are an LGD of {_share(terms.lgd)} (Basel "
            f"II, senior exposures) and a floor of {_share(terms.floor)} (CRR Art. 160), and the "
            "correlation has no multiplier. For banks, sovereigns or the corporate LGD of 2025, "
            "give an asset class."
        )
    sentences = [f"The asset class is {asset_class}: {terms.obligors}."]
    if terms.multiplier != 1:
        sentences.append(f"The correlation is multiplied by {terms.multiplier} (CRR Art. 153(2)).")
    for name, used, usual, source in (
        ("LGD", lgd, terms.lgd, "CRR Art. 161, senior exposures without collateral"),
        ("floor", floor, terms.floor, "CRR Art. 160" if terms.floor else _NO_SOVEREIGN_FLOOR),
    ):
        # Judged by value, so that a run from a written config reads the same.
        if used == usual:
            sentences.append(f"The {name} of {_share(used)} is the class's ({source}).")
        else:
            sentences.append(
                f"The {name} of {_share(used)} was given, and overrides the class's "
                f"{_share(usual)} ({source})."
            )
    return " ".join(sentences)


def _share(fraction: float) -> str:
    return f"{100 * fraction:g}%"
