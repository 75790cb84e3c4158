"""Sets the plant's pipe beside temperature steps measured at the University of Liège. See docs/model.md.

Usage: python -m benchmarks.pipes FOLDER

FOLDER holds a CSV file for each step, with the columns time_s, flow_kg_per_s, inlet_water_degc and outlet_water_degc.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from plant.arrays import Array
from plant.networks import arriving_degc, delay_weights, push_water
from sim.scenario import from_mapping
from sim.uncertainty.realization import Realization

PIPE = {"from": "inlet", "to": "outlet", "length_km": 0.039, "diameter_m": 0.05248, "loss_w_per_m_k": 0.462}
WALL_KJ_PER_M_K = np.pi / 4 * (0.0603**2 - 0.05248**2) * 8000 * 0.5  # steel, taken as 8,000 kg/m3 and 0.5 kJ/(kg K)
AIR_DEGC = 18
STEP_S = 1
COLUMNS = ["time_s", "flow_kg_per_s", "inlet_water_degc", "outlet_water_degc"]


def simulated_outlet_degc(inlet_degc: Array, first_degc: float, flow_kg_per_s: float, wall_kj_per_m_k: float) -> Array:
    """The plant's own functions, stepped each second, as a scenario's steps are too long for so short a pipe."""
    pipe = PIPE | {"flow_kg_per_s": flow_kg_per_s, "wall_kj_per_m_k": wall_kj_per_m_k}
    scenario = from_mapping(
        {
            "time": {"start": "2024-01-01"},
            "ambient_degc": AIR_DEGC,
            "tariff": {"buy_per_kwh": 1},
            "stations": {"inlet": {}, "outlet": {}},
            "networks": {"heat": {"min_degc": 0, "max_degc": 100, "pipes": [pipe]}},
        }
    )
    district, now, step_h = scenario.district, scenario.forecast.at(0), STEP_S / 3600
    available = Realization(scenario, 0, 0).available.at(0)
    weights = delay_weights(district.heat, step_h)
    pipe_degc, outlet_degc = np.full_like(weights[:, 1:], first_degc), []
    for entering_degc in inlet_degc:
        entered_degc = weights[:, 0] * entering_degc + (weights[:, 1:] * pipe_degc).sum(axis=1)
        outlet_degc.append(arriving_degc(district.heat, entered_degc, now.ambient_degc)[0])
        pipe_degc = push_water(district, pipe_degc, np.full(2, entering_degc), now, available, step_h)
    return np.array(outlet_degc)


def halfway_s(degc: Array, first_degc: float) -> float:
    """When a temperature has first made half of its rise."""
    half_degc = (first_degc + degc.max()) / 2
    after = int((degc >= half_degc).argmax())
    return STEP_S * float(np.interp(half_degc, degc[after - 1 : after + 1], [after - 1, after]))


def compare(path: Path) -> str:
    """A row of the table."""
    measured = pd.read_csv(path, usecols=COLUMNS)
    times_s = np.arange(0, measured.time_s.max(), STEP_S)
    inlet, outlet = (np.interp(times_s, measured.time_s, measured[name]) for name in COLUMNS[2:])
    flow_kg_per_s, first_degc = float(measured.flow_kg_per_s.mean()), float(outlet[0])
    entered_s = halfway_s(inlet, first_degc)
    delay_s = halfway_s(outlet, first_degc) - entered_s
    cells = [path.stem, f"{flow_kg_per_s:.3f}", f"{delay_s:.1f}"]
    for wall_kj_per_m_k in (0, WALL_KJ_PER_M_K):
        ours = simulated_outlet_degc(inlet, first_degc, flow_kg_per_s, wall_kj_per_m_k)
        ours_s = halfway_s(ours, first_degc) - entered_s
        cells += [f"{ours_s:.1f} ({ours_s / delay_s - 1:+.1%})", f"{np.sqrt(np.mean((ours - outlet) ** 2)):.2f}"]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    paths = sorted(folder.glob("*.csv"))
    if not paths:
        parser.error(f"{folder} holds no CSV file")
    print("| test | flow, kg/s | measured delay, s | water alone, s | RMS error, K | with the wall, s | RMS error, K |")
    print("| --- |" + " ---: |" * 6)
    for path in paths:
        try:
            print(compare(path))
        except ValueError as error:
            parser.error(f"{path}: {error}")


if __name__ == "__main__":
    main()
