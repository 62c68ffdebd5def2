"""Runnable examples on simulated data: `python -m pdzoo.examples.backtest` or `.stress`."""
