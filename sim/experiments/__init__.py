"""Many sampled runs: Monte Carlo, comparisons and the paper's tables. See docs/experiments.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sim.experiments.comparison import Comparison, compare, montecarlo
    from sim.experiments.job import Options, Progress
    from sim.experiments.paper_study import Study, study

__all__ = ["Comparison", "Options", "Progress", "Study", "compare", "montecarlo", "study"]
_HOMES = {"Options": "job", "Progress": "job", "Study": "paper_study", "study": "paper_study"}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that a worker can be started before the solvers are loaded."""
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'comparison')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
