"""The optimisation model, the solver bridge and the policies."""
