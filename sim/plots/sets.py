"""Which figures each command draws, in the order of its report. Each is built only when it is asked for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from plant.arrays import Array
from sim.plots import balances, distributions, fans, forecasts, grid, networks, study, style, units
from sim.plots.distributions import Arm
from sim.plots.records import Records
from sim.plots.sheet import Chart
from sim.scenario import Scenario


def run_charts(
    scenario: Scenario, records: Records, plan: Records | None, daily_costs: Array
) -> Iterator[Chart | None]:
    district = scenario.district
    yield grid.daily_cost_chart(scenario.clock, daily_costs, scenario.currency)
    yield balances.shortfall_chart(district, records)
    yield balances.balance_chart(district, records)
    yield grid.tie_line_chart(district, records, plan, scenario.currency, "Realized")
    yield units.dispatch_chart(district, records, plan)
    yield forecasts.forecast_chart(district, records, scenario.settings.pv_band)
    yield from _state_charts(scenario, records)


def plan_charts(scenario: Scenario, plan: Records) -> Iterator[Chart | None]:
    district = scenario.district
    yield balances.shortfall_chart(district, plan)
    yield balances.balance_chart(district, plan)
    yield grid.tie_line_chart(district, plan, None, scenario.currency, "Day-ahead plan")
    yield units.dispatch_chart(district, None, plan)
    yield forecasts.pv_band_chart(district, plan, scenario.settings.pv_band)
    yield from _state_charts(scenario, plan)


def dispatch_charts(scenario: Scenario, setpoints: Records) -> Iterator[Chart | None]:
    yield units.setpoint_chart(scenario.district, setpoints)


def montecarlo_charts(
    scenario: Scenario, arms: Sequence[Arm], summary: dict[str, Any], percentiles: pd.DataFrame
) -> Iterator[Chart | None]:
    """`arms` are in the summary's order."""
    currency, finished = style.shortened(scenario.currency, 8), [arm for arm in arms if len(arm.totals)]
    if not finished:
        return
    if vary := summary["vary"]:
        count = len(vary["values"])
        curves = [arms[first : first + count] for first in range(0, len(arms), count)]
        yield distributions.risk_chart(curves, vary["key"], vary["values"], currency)
    yield distributions.difference_chart(summary["differences"], {arm.key: arm.name for arm in arms}, currency)
    yield distributions.histogram_chart(finished, currency)
    yield fans.fan_chart(percentiles, finished, scenario.clock, currency)
    yield distributions.convergence_chart(finished, currency)


def study_charts(changes: Mapping[str, pd.DataFrame], currency: str) -> Iterator[Chart]:
    yield study.study_chart(changes, style.shortened(currency, 8))


def _state_charts(scenario: Scenario, records: Records) -> Iterator[Chart | None]:
    yield units.commitment_chart(scenario.district, records)
    yield units.store_chart(scenario.district, records)
    yield networks.power_chart(scenario.district, records)
    yield networks.heat_chart(scenario.district, records)
    yield networks.gas_chart(scenario.district, records)
