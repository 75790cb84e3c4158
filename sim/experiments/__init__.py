"""Many sampled runs: Monte Carlo, comparisons and the paper's tables. See docs/experiments.md."""

from sim.experiments.comparison import Comparison, compare, montecarlo
from sim.experiments.job import Options, Progress
from sim.experiments.paper_study import Study, study

__all__ = ["Comparison", "Options", "Progress", "Study", "compare", "montecarlo", "study"]
