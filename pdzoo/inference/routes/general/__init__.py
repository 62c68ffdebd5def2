"""The route that needs only a PyMC graph. Nothing is tuned to the model, and no code is cached."""
