"""Each function reads the result files in a folder, and adds plots/*.png and one self-contained report.html."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sim.report.experiments import StudyTable, write_montecarlo_report, write_study_report
    from sim.report.operation import write_dispatch_report, write_plan_report, write_run_report

__all__ = [
    "StudyTable",
    "write_dispatch_report",
    "write_montecarlo_report",
    "write_plan_report",
    "write_run_report",
    "write_study_report",
]
_OF_EXPERIMENTS = ("StudyTable", "write_montecarlo_report", "write_study_report")


def __getattr__(name: str) -> Any:
    """Imports on first use, so that a process that only draws does not load the solvers."""
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{'experiments' if name in _OF_EXPERIMENTS else 'operation'}"), name)
