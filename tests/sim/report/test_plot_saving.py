"""The process that helps to draw stays small."""

import subprocess
import sys
from pathlib import Path


def test_drawing_loads_no_solver():
    code = "import sys; from sim.report.plots.saving import warm_up; warm_up(); assert 'cvxpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[3], check=True)
