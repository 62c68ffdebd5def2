"""python -m benchmarks [PART]...: a Markdown table of ratios, all measured in this run."""

import sys
from importlib import import_module

from benchmarks.measure import MISSED

PARTS = ("pooled", "graded", "reader", "book")

if set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"Choose parts from: {', '.join(PARTS)}")
print("| measure | found | target | | detail |\n| --- | --- | --- | --- | --- |")
for part in sys.argv[1:] or PARTS:
    import_module(f"benchmarks.{part}").main()
sys.exit(bool(MISSED))
