"""Each function reads the result files in a folder, and adds plots/*.png and one self-contained report.html."""

from sim.report.dispatch import write_dispatch_report
from sim.report.montecarlo import write_montecarlo_report
from sim.report.plan import write_plan_report
from sim.report.run import write_run_report
from sim.report.study import write_study_report

__all__ = [
    "write_dispatch_report",
    "write_montecarlo_report",
    "write_plan_report",
    "write_run_report",
    "write_study_report",
]
