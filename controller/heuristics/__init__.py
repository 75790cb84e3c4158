"""Start heuristics for the commitment, which the solvers' own search is slow to find. Each step is an LP."""
