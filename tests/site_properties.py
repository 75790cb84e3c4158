"""What must hold on any site. `python tests/site_properties.py 0 200` checks those seeds, and lists what fails."""

import json
import sys
import time
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory

from district_rig import scenario
from random_districts import random_district, with_random_tariff

from controller.settings import POLICY_NAMES
from sim.results.scorecard import Scorecard
from sim.simulator import Simulator

PERFECT_WITHIN = 0.005
SCALED_WITHIN = 1e-3
SCALES = [(1e-3, 1), (1e3, 1), (1, 1e-3), (1, 1e3)]  # of the size, and of the currency

# The power of the size and of the currency with which each key scales, by how its name ends. The first match counts.
DIMENSIONS = {
    "co2_kg_per_kwh": (0, 0),
    ("buy", "_per_kwh", "per_kw", "gas_per_m3", "co2_per_kg", "rate", "adj"): (0, 1),
    ("switch_cost", "_per_month", "fixedmonthlycharge", "mincharge"): (1, 1),
    "_ohm_per_km": (-1, 0),
    "diameter_m": (0.5, 0),
    ("_kw", "_kwh", "_kva", "_kw_per_h", "m3_per_h", "m3_per_h_mpa", "_kg_per_s", "_per_m_k"): (1, 0),
}


def site(seed, folder):
    """Keys for `district_rig.scenario`, on steps that are long enough to be quick. A URDB file goes into `folder`."""
    keys = random_district(seed, most_stations=2)
    if seed % 7 in (3, 6):
        keys = with_random_tariff(keys, seed, folder)
    keys["tariff"].setdefault("gas_per_m3", 1.94)
    keys["controller"] |= {"day_ahead_step_minutes": 60, "solver": {"gap": 0.05, "accept_gap": 0.99}}
    for station in keys["stations"].values():  # a curve that is bent all the way to zero output takes long to solve
        if isinstance((cchp := station.get("cchp", {})).get("efficiency"), list) and not cchp["min_kw"]:
            cchp |= {"min_kw": 0.4 * cchp["max_kw"]} | ({"initial_kw": 0} if "initial_kw" in cchp else {})
    return keys | {"minutes": 30 if seed % 3 == 0 else 60}


def scaled_site(keys, size, money):
    keys = scaled(keys, size, money)
    if "urdb" in keys["tariff"]:
        path = Path(keys["tariff"]["urdb"])
        keys["tariff"]["urdb"] = str(path.with_stem("scaled"))
        path.with_stem("scaled").write_text(json.dumps(scaled(json.loads(path.read_text()), size, money)))
    return keys


def scaled(value, size, money, factor=1):
    if isinstance(value, dict) and "max" in value:  # a URDB tier, whose limit is in kWh, kW or kWh per kW
        prices = scaled({key: item for key, item in value.items() if key != "max"}, size, money)
        return prices | {"max": value["max"] * (1 if "/kW" in value.get("unit", "") else size)}
    if isinstance(value, dict):
        return {key: scaled(item, size, money, _factor(str(key), size, money, factor)) for key, item in value.items()}
    if isinstance(value, list):
        return [scaled(item, size, money, factor) for item in value]
    return value * factor if isinstance(value, int | float) and factor != 1 else value


def _factor(key, size, money, outer):
    powers = next((powers for ends, powers in DIMENSIONS.items() if key.endswith(ends)), None)
    return (
        (1 if key in ("ratchet_share", "ratchet_months") else outer)
        if powers is None
        else size ** powers[0] * money ** powers[1]
    )


def summary_of(keys, policy, seed, first_plans):
    keys = deepcopy(keys)
    if policy == "perfect":
        keys["controller"]["solver"]["gap"] = 0.002
    case = scenario(**keys)
    scorecard = Scorecard(case)
    planner = "paper" if policy == "day_ahead" else policy  # those two share their first plan
    simulator = Simulator(case, policy, first_plans.get(planner))
    first_plans[planner] = simulator.first_plan()
    for day, _ in simulator.days(seed):
        scorecard.add(day)
    return scorecard.summary()


def failures(seed, folder):
    keys, first_plans = site(seed, folder), {}
    runs = {policy: summary_of(keys, policy, seed, first_plans) for policy in POLICY_NAMES}
    cost = {policy: run["cost"]["total"] for policy, run in runs.items()}
    shed = {policy: sum(run["unserved_kwh"].values()) for policy, run in runs.items()}
    turnover = sum(abs(amount) for line, amount in runs["perfect"]["cost"].items() if line != "total")
    found = [
        f"clean: {policy}: {trouble[0]}"
        for policy, run in runs.items()
        for trouble in (run["audit_faults"], run["fallback_reasons"])
        if trouble
    ]
    if shed["adaptive"] > shed["rules"] * (1 + 1e-6) + 1e-6 * sum(runs["rules"]["demand_kwh"].values()):
        found.append(f"shedding: adaptive {shed['adaptive']:.2f} kWh, rules {shed['rules']:.2f}")
    if cost["perfect"] > min(cost.values()) + PERFECT_WITHIN * turnover + 1e-6:
        found.append(f"perfect: {cost['perfect']:.2f}, {min(cost, key=cost.get)} {min(cost.values()):.2f}")
    policy, (size, money) = POLICY_NAMES[seed % 5], SCALES[seed % 4]
    other = summary_of(scaled_site(keys, size, money), policy, seed, {})
    if other["audit_faults"] or other["fallbacks"]:
        found.append(f"clean: {policy} at {size} and {money}: {(other['audit_faults'] + other['fallback_reasons'])[0]}")
    if abs(other["cost"]["total"] / (size * money) - cost[policy]) > SCALED_WITHIN * turnover + 1e-6:
        back = other["cost"]["total"] / (size * money)
        found.append(f"scale: {policy} costs {cost[policy]:.2f}, and {back:.2f} at {size} and {money}")
    return found


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:3])) if len(sys.argv) == 3 else map(int, sys.argv[1:])
    for each in seeds:
        began = time.process_time()
        try:
            with TemporaryDirectory() as folder:
                found = failures(each, Path(folder))
        except Exception as error:  # one crash should not hide the other seeds
            found = [f"clean: {error!r}"]
        print(each, found or "ok", f"{time.process_time() - began:.1f} s", flush=True)
