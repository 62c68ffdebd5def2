"""The engines, and the Fit that they return."""
