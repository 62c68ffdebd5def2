"""The section on the leading model: its equations, priors, assumptions and limits."""
