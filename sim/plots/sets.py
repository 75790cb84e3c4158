"""Which figures each command draws, in the order of its report. Each is built only when it is asked for."""

from collections.abc import Iterator

from plant.arrays import Array
from sim.plots import balances, forecasts, grid, networks, units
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


def _state_charts(scenario: Scenario, records: Records) -> Iterator[Chart | None]:
    yield units.commitment_chart(scenario.district, records)
    yield units.store_chart(scenario.district, records)
    yield networks.power_chart(scenario.district, records)
    yield networks.heat_chart(scenario.district, records)
    yield networks.gas_chart(scenario.district, records)
