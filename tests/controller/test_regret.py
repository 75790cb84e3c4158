"""`adaptive` on wrong forecasts, beside a reference controller that shares no code with it.

Each hour the reference solves the rest of the period as one MILP, on the forecast plus a fading share of the last
error. It keeps that hour's on/off choice, and then meets the true loads at the least cost.
"""

import highspy
import numpy as np
import pytest
from district_rig import alone

HOURS, GAS, PEAK_PER_KW, SETTLEMENT = 48, 0.2, 3.0, 2.0
ENGINE = {"min_kw": 120, "max_kw": 300, "efficiency": 0.4, "heat_loss_share": 0.2, "switch_cost": 20, "initial_kw": 0}
STORES = {"battery": (400, 150), "heat_store": (2000, 500)}  # kWh and kW; each begins half full


def draw(seed):
    """The price, and the electric and heat loads as forecast and as they come."""
    rng, hour = np.random.default_rng(seed), np.arange(HOURS)
    forecast = np.array([[400], [500]]) * (1 + 0.3 * np.sin((hour - np.array([[8], [0]])) * np.pi / 12))
    error = np.zeros((2, HOURS))
    for t in hour:
        error[:, t] = 0.85 * error[:, t - 1] + rng.normal(0, 0.07, 2)
    return (
        (0.35 + 0.15 * np.sin((hour - 11) * np.pi / 12) + rng.uniform(0, 0.1, HOURS)),
        forecast,
        forecast * (1 + error),
    )


def cheapest(price, loads, state, first_on=None):
    """The least cost from `state`, the first hour's part of it, and the state after that hour."""
    model, (levels, was_on, paid_kw) = highspy.Highs(), state
    model.silent()
    peak, costs, first = model.addVariable(paid_kw), [], None
    for t, (buy_price, power_kw, heat_kw) in enumerate(zip(price, *loads, strict=True)):
        on = model.addIntegral(0, 1) if t < 12 and first_on is None else model.addVariable(0, 1)
        bought, engine, boiler, switched = model.addVariables(4)
        if not t and first_on is not None:
            model.addConstr(on == first_on)
        after = [model.addVariable(0, kwh) for kwh, _ in STORES.values()]
        given = [before - level for before, level in zip(levels, after, strict=True)]
        model.addConstrs(
            [side * flow <= kw for flow, (_, kw) in zip(given, STORES.values(), strict=True) for side in (1, -1)]
        )
        model.addConstrs(
            engine <= 300 * on, engine >= 120 * on, switched >= on - was_on, switched >= was_on - on, bought <= peak
        )
        model.addConstrs(bought + engine + given[0] >= power_kw, engine + boiler + given[1] >= heat_kw)
        costs.append(buy_price * bought + GAS * (engine / 0.4 + boiler) + 20 * switched)
        levels, was_on, first = after, on, first or (after, on, bought)
    missing = model.addVariables(2)
    model.addConstrs(
        [level + short >= kwh / 2 for level, short, (kwh, _) in zip(levels, missing, STORES.values(), strict=True)]
    )
    model.minimize(sum(costs) + PEAK_PER_KW * peak + SETTLEMENT * sum(missing))
    return model.val(costs[0]), ([*model.vals(first[0])], round(model.val(first[1])), max(paid_kw, model.val(first[2])))


def reference_cost(price, forecast, actual):
    state, total, error = ([kwh / 2 for kwh, _ in STORES.values()], 0, 0.0), 0.0, np.zeros((2, 1))
    for t in range(HOURS):
        expected = forecast[:, t:] * (1 + error * 0.85 ** np.arange(1, HOURS - t + 1))
        on = cheapest(price[t:], expected, state)[1][1]
        expected[:, 0], error = actual[:, t], actual[:, t, None] / forecast[:, t, None] - 1
        cost, state = cheapest(price[t:], expected, state, on)
        total += cost
    missing_kwh = sum(max(kwh / 2 - level, 0) for level, (kwh, _) in zip(state[0], STORES.values(), strict=True))
    return total + PEAK_PER_KW * state[2] + SETTLEMENT * missing_kwh


def adaptive_cost(price, forecast, actual):
    def series(values):  # from a Friday, so that a week's two tables hold the two days
        days = [{f"{hour:02}:00": float(value) for hour, value in enumerate(day)} for day in values.reshape(2, 24)]
        return dict(zip(("weekday", "weekend"), days, strict=True))

    names = "electric_kw", "heat_kw"
    loads = {name: {"forecast": series(forecast[row]), "actual": series(actual[row])} for row, name in enumerate(names)}
    return alone(
        series(price),
        loads=loads,
        cchp=ENGINE,
        boiler={"max_kw": 2000, "efficiency": 1},
        **{kind: {"capacity_kwh": kwh, "max_kw": kw} for kind, (kwh, kw) in STORES.items()},
        tariff={"demand_charge_per_kw": PEAK_PER_KW, "settlement_per_kwh": SETTLEMENT},
        time={"start": "2024-07-19", "days": 2},
        controller={"policy": "adaptive", "solver": {}},
    ).cost["total"]


@pytest.mark.parametrize("seed", [0, 1])
def test_adaptive_costs_no_more_than_a_plain_controller_that_solves_everything_each_hour(seed):
    """One site is a matter of luck by about a percent, either way."""
    site = draw(seed)
    assert adaptive_cost(*site) <= 1.01 * reference_cost(*site)
