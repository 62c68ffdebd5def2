"""python -m benchmarks.calibration [ROW]...: the full run, as a Markdown table.

Rows count from 1.
"""

import os
import sys

from benchmarks.calibration import CASES, THIN_END, WRONG, calibrate


def main():
    print("| model | engine | runs | flagged | 90% coverage | truth below median | passes |")
    print("| --- " * 7 + "|")
    as_expected = True
    cases = [*CASES, WRONG]
    for case in [cases[int(row) - 1] for row in sys.argv[1:]] or cases:
        # NUTS uses every core by itself.
        rows = calibrate(case, jobs=os.cpu_count() if case.engine == "exact" else 1)
        passes = all(row["passes"] for row in rows)
        as_expected &= passes == (case is not WRONG)
        keys = "reference", "macro", "signs", "master_scale", "master_level"
        sources = [key for key in keys if case.model.options.get(key)]
        sources += [key for key in ("segments", "scores") if getattr(case.pools, key)]
        name = case.model.name
        if name == "ttc" and sources:
            name += f" with {' and '.join(sources)}"
        name += ", a thin end grade" if case.pools is THIN_END else ""
        name += ", without grades" if case.pools.segments and not case.pools.grades else ""
        name += f", on data from {case.truth.name}" if case.truth else ""
        coverage = ", ".join(f"{row['parameter']} {row['coverage']:.1%}" for row in rows)
        below = ", ".join(f"{row['below_median']:.1%}" for row in rows)
        cells = (
            name,
            case.engine,
            case.runs,
            rows[0]["flagged"],
            coverage,
            below,
            "yes" if passes else "no",
        )
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    return not as_expected


if __name__ == "__main__":
    sys.exit(main())
