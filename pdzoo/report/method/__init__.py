"""The section that says what the leading model is: its equations, priors, assumptions and limits."""
