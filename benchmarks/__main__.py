"""python -m benchmarks [PART]...: a Markdown table of ratios, all measured in this run."""

import compileall
import sys
from importlib import import_module

import pdzoo
from benchmarks.measure import MISSED

PARTS = ("pooled", "graded", "reference", "segments", "report", "yearly", "reader", "book")
PARTS += ("lifetime", "long_scale")

if set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"Choose parts from: {', '.join(PARTS)}")
# As pip does. An editable install that may not write bytecode would compile at every start.
compileall.compile_dir(pdzoo.__path__[0], quiet=1)
print("| measure | found | target | | detail |\n| --- | --- | --- | --- | --- |")
for part in sys.argv[1:] or PARTS:
    import_module(f"benchmarks.{part}").main()
sys.exit(bool(MISSED))
