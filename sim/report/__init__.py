"""Each function reads the result files in a folder, and adds plots/*.png and one self-contained report.html."""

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
