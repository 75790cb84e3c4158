"""Pictures are valid PNG files, and the process that helps to draw them stays small."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image

from sim.report.plots.png import as_png


def test_pillow_reads_the_same_pixels():
    rgba = np.random.default_rng(0).integers(0, 256, (7, 5, 4), np.uint8)
    assert np.array_equal(Image.open(io.BytesIO(as_png(rgba))), rgba[..., :3])


def test_drawing_loads_no_solver():
    code = "import sys; from sim.report.plots.saving import warm_up; warm_up(); assert 'cvxpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[3], check=True)
