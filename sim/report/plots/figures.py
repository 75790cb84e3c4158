"""Which figures each command draws. Each is built only when it is asked for."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from plant.arrays import Array
from sim.report.plots import balances, devices, distributions, forecasts, investment, networks, style
from sim.report.plots.distributions import VariantResult
from sim.report.plots.panels import Chart
from sim.report.plots.records import Records
from sim.report.plots.saving import ChartMaker
from sim.scenario import Scenario


def run_charts(scenario: Scenario, records: Records, plan: Records | None, daily_costs: Array) -> list[ChartMaker]:
    """The slow ones come first, so that two processes finish at about the same time."""
    district = scenario.district
    return [
        partial(devices.dispatch_chart, district, records, plan),
        partial(balances.balance_chart, district, records),
        partial(forecasts.forecast_chart, district, records, scenario.settings.pv_band),
        *_state_charts(scenario, records),
        partial(balances.shortfall_chart, district, records),
        partial(balances.tie_line_chart, district, records, plan, scenario.currency, "Realized"),
        partial(balances.daily_cost_chart, scenario.clock, daily_costs, scenario.currency),
    ]


def plan_charts(scenario: Scenario, plan: Records) -> list[ChartMaker]:
    district = scenario.district
    return [
        partial(devices.dispatch_chart, district, None, plan),
        partial(balances.balance_chart, district, plan),
        partial(forecasts.plan_forecast_chart, district, plan, scenario.settings.pv_band),
        *_state_charts(scenario, plan),
        partial(balances.shortfall_chart, district, plan),
        partial(balances.tie_line_chart, district, plan, None, scenario.currency, "Day-ahead plan"),
    ]


def dispatch_charts(scenario: Scenario, setpoints: Records) -> Iterator[Chart | None]:
    yield devices.setpoint_chart(scenario.district, setpoints)


def montecarlo_charts(
    scenario: Scenario, variants: Sequence[VariantResult], summary: dict[str, Any], percentiles: pd.DataFrame
) -> Iterator[Chart | None]:
    """`variants` are in the summary's order."""
    currency, finished = style.shortened(scenario.currency, 8), [variant for variant in variants if len(variant.totals)]
    if not finished:
        return
    yield investment.npv_chart(summary, currency)
    if vary := summary["vary"]:
        count = len(vary["values"])
        curves = [variants[first : first + count] for first in range(0, len(variants), count)]
        yield distributions.risk_chart(curves, vary["key"], vary["values"], currency)
    yield distributions.difference_chart(
        summary["differences"], {variant.key: variant.name for variant in variants}, currency
    )
    yield distributions.histogram_chart(finished, currency)
    yield distributions.fan_chart(percentiles, finished, scenario.clock, currency)
    yield distributions.convergence_chart(finished, currency)


def study_charts(changes: Mapping[str, pd.DataFrame], currency: str) -> Iterator[Chart]:
    yield distributions.study_chart(changes, style.shortened(currency, 8))


def _state_charts(scenario: Scenario, records: Records) -> list[ChartMaker]:
    of_networks = networks.heat_chart, networks.power_chart, networks.gas_chart, networks.link_chart
    charts = devices.store_chart, *of_networks, devices.commitment_chart
    return [partial(chart, scenario.district, records) for chart in charts]
