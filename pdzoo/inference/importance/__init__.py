"""Importance sampling: a second way to a graded posterior, and a quick one to its neighbours."""
