"""One scorecard for every policy, from the plant's records. It keeps sums and events, never the records."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from controller.interface import Plan
from controller.marginal_prices import Prices
from plant.arrays import Array, stretches
from plant.billing import demand_charges
from plant.district import CARRIERS, COOLING, ELECTRIC, HEAT
from plant.meters import burnt_kw, co2_kg_per_h, fuel_bill_per_h, link_loss_kw, settlement
from plant.signals import DEMAND_CHARGES
from sim.day import Day
from sim.results import accounts, events, forecast_errors
from sim.results.events import Entry
from sim.results.provenance import versions
from sim.scenario import Scenario
from sim.writing import plain

FORMAT = 1


@dataclass
class Totals:
    """The days so far, as plain data, so that an interrupted run can save it and go on."""

    cost: dict[str, float] = field(default_factory=dict)
    settlement: float = 0.0
    demand_kwh: dict[str, float] = field(default_factory=dict)
    unserved_kwh: dict[str, float] = field(default_factory=dict)
    energy_kwh: dict[str, float] = field(default_factory=dict)
    fuel_kwh: dict[str, float] = field(default_factory=dict)
    fuel_cost: dict[str, float] = field(default_factory=dict)
    co2_kg: float = 0.0
    peak_import_kw: float = 0.0
    shortfalls: list[Entry] = field(default_factory=list)
    violations: list[Entry] = field(default_factory=list)
    plan: Entry | None = None
    fallbacks: list[Entry] = field(default_factory=list)
    plans_short_of_gap: dict[str, int] = field(default_factory=dict)
    audit_faults: list[Entry] = field(default_factory=list)
    limited_steps: int = 0
    departures: dict[str, int] = field(default_factory=lambda: {"units_started": 0, "stores_freed": 0})
    daily: list[Entry] = field(default_factory=list)
    demand_charges: dict[str, dict[str, float]] = field(default_factory=dict)  # by month, then name
    months: dict[str, dict[str, float]] = field(default_factory=dict)  # by month, then cost line
    units: dict[str, dict[str, float]] = field(default_factory=dict)
    running: list[bool] = field(default_factory=list)  # each of those in the last step
    vented_kwh: dict[str, float] = field(default_factory=dict)
    steps_at_import_limit: int = 0
    steps_near_import_limit: int = 0
    limits: list[Entry] = field(default_factory=list)
    forecast_errors: list[list[float]] = field(default_factory=list)


class Scorecard:
    """Give it a run's days in order. `seed`, `run` and `policy` only label the summary."""

    def __init__(self, scenario: Scenario, seed: int = 0, run: int = 0, policy: str | None = None) -> None:
        self.scenario, self.seed, self.run, self.policy = scenario, seed, run, policy or scenario.settings.policy
        self.totals = Totals()

    def add(self, day: Day, prices: Prices | None = None) -> None:
        """`prices` are those of the day's plan."""
        if not self.totals.daily:
            self.totals.plan = stats_of(self.scenario, day.plan)
        self._add_money(day)
        self._add_demand_charges(day)
        self._add_energy(day)
        self._add_fuels(day)
        self._add_events(day)
        self._add_solves(day)
        self._add_departures(day)
        self._add_accounts(day)
        self.totals.forecast_errors = forecast_errors.with_day(self.totals.forecast_errors, self.scenario, day)
        self.totals.limits = accounts.with_limits(self.totals.limits, prices.limits if prices else ())

    def summary(self) -> dict[str, Any]:
        totals = self.totals
        total = sum(day["total"] for day in totals.daily) + totals.settlement
        summary = heading(self.scenario, self.policy) | {
            "seed": self.seed,
            "run": self.run,
            "cost": {"total": total, **totals.cost, "settlement": totals.settlement},
            "bill": accounts.bill(totals.months, totals.settlement),
            "units": totals.units,
            "limits": totals.limits,
            "hours_at_import_limit": totals.steps_at_import_limit * self.scenario.clock.step_h,
            "hours_near_import_limit": totals.steps_near_import_limit * self.scenario.clock.step_h,
            "vented_kwh": totals.vented_kwh,
            "demand_charges": totals.demand_charges,
            "demand_kwh": totals.demand_kwh,
            "unserved_kwh": totals.unserved_kwh,
            "energy_kwh": totals.energy_kwh,
            "fuel_kwh": totals.fuel_kwh,
            "fuel_cost": totals.fuel_cost,
            "co2_kg": totals.co2_kg,
            "peak_import_kw": totals.peak_import_kw,
            "forecast_errors": forecast_errors.by_series(totals.forecast_errors, self.scenario),
            "shortfalls": totals.shortfalls,
            "violations": totals.violations,
            "violation_count": len(totals.violations),
            "plan": totals.plan,
            "fallbacks": len(totals.fallbacks),
            "fallback_reasons": totals.fallbacks,
            "plans_short_of_gap": totals.plans_short_of_gap,
            "audit_faults": totals.audit_faults,
            "limited_steps": totals.limited_steps,
            "departures": totals.departures,
            "daily": totals.daily,
            "warnings": self.scenario.warnings,
            "versions": versions(),
        }
        return dict(plain(summary))

    def _add_money(self, day: Day) -> None:
        totals, clock = self.totals, self.scenario.clock
        _accumulate(totals.cost, vars(day.bill), 1.0)
        totals.settlement = settlement(self.scenario.district, day.after, clock.step_h)
        date = clock.time_of(day.before.step).date().isoformat()
        unserved_kwh = float(day.flows.unserved_kw.sum()) * clock.step_h
        totals.daily.append({"date": date, "total": float(day.bill.total.sum()), "unserved_kwh": unserved_kwh})

    def _add_accounts(self, day: Day) -> None:
        totals, district, clock, flows = self.totals, self.scenario.district, self.scenario.clock, day.flows
        _accumulate(totals.months.setdefault(f"{clock.time_of(day.before.step):%Y-%m}", {}), vars(day.bill), 1.0)
        _accumulate(totals.vented_kwh, dict(zip(district.stations, flows.surplus_kw[HEAT], strict=True)), clock.step_h)
        for label, work in accounts.unit_work(district, day, totals.running, clock.step_h).items():
            totals.units[label] = {key: totals.units.get(label, {}).get(key, 0) + more for key, more in work.items()}
        totals.running = accounts.running(district, flows.unit_kw, flows.converter_kw)[:, -1].tolist()
        totals.steps_at_import_limit += accounts.steps_at_import_limit(district, day, accounts.AT_LIMIT_SHARE)
        totals.steps_near_import_limit += accounts.steps_at_import_limit(district, day, accounts.NEAR_LIMIT_SHARE)

    def _add_demand_charges(self, day: Day) -> None:
        terms, clock, flows = self.scenario.district.terms, self.scenario.clock, day.flows
        money = [*flows.charges_per_h[DEMAND_CHARGES] * clock.step_h, terms.demand_charge_per_kw * flows.peak_rise_kw]
        if by_name := {charge.name: own for charge, own in zip(demand_charges(terms, clock), money, strict=False)}:
            month = f"{clock.time_of(day.before.step):%Y-%m}"
            _accumulate(self.totals.demand_charges.setdefault(month, {}), by_name, 1.0)

    def _add_energy(self, day: Day) -> None:
        totals, step_h, flows = self.totals, self.scenario.clock.step_h, day.flows
        _accumulate(totals.demand_kwh, dict(zip(CARRIERS, day.conditions.load_kw, strict=True)), step_h)
        _accumulate(totals.unserved_kwh, dict(zip(CARRIERS, flows.unserved_kw, strict=True)), step_h)
        _accumulate(totals.energy_kwh, self._powers_kw(day), step_h)
        totals.co2_kg += float(co2_kg_per_h(self.scenario.district, flows, day.conditions).sum()) * step_h
        totals.peak_import_kw = max(totals.peak_import_kw, float(flows.grid_kw.max()))

    def _add_fuels(self, day: Day) -> None:
        district, totals = self.scenario.district, self.totals
        for sums, per_h in (
            (totals.fuel_kwh, burnt_kw(district, day.flows)),
            (totals.fuel_cost, fuel_bill_per_h(district, day.flows, day.conditions)),
        ):
            _accumulate(sums, dict(zip(district.fuels, per_h, strict=True)), self.scenario.clock.step_h)

    def _powers_kw(self, day: Day) -> dict[str, Array]:
        district, flows = self.scenario.district, day.flows
        is_cchp = district.units.is_cchp.astype(bool)
        return {
            "import": np.maximum(flows.grid_kw, 0),
            "export": np.maximum(-flows.grid_kw, 0),
            "fuel": flows.fuel_kw,
            "cchp": flows.unit_kw[is_cchp],
            **self._sources_kw(day),
            "shifted": np.maximum(-flows.shift_kw, 0),
            "loss": flows.loss_kw,
            "pipe_loss": flows.feed_kw,
            **({"link_loss": link_loss_kw(district, flows)} if len(district.links) else {}),
            "vented_heat": flows.surplus_kw[HEAT],
            "unused_cooling": flows.surplus_kw[COOLING],
            "dumped_electricity": flows.surplus_kw[ELECTRIC],
        }

    def _sources_kw(self, day: Day) -> dict[str, Array]:
        """What was used and what was curtailed, for PV and for each other kind of source that the district has."""
        sources, used_kw = self.scenario.district.sources, day.flows.source_kw
        curtailed_kw = np.maximum(day.conditions.pv_kw * day.available.pv - used_kw, 0)
        return {
            f"{kind}{suffix}": power_kw[sources.of_kind(kind)]
            for kind in dict.fromkeys(("pv", *sources.kinds))
            for suffix, power_kw in (("", used_kw), ("_curtailed", curtailed_kw))
        }

    def _add_events(self, day: Day) -> None:
        totals, district, clock = self.totals, self.scenario.district, self.scenario.clock
        shortfalls = events.shortfalls(district, clock, day.flows.unserved_kw, day.before.step)
        events.add_shortfalls(totals.shortfalls, shortfalls)
        events.add_violations(totals.violations, district, clock, day.violations)
        totals.audit_faults += [events.fault(clock, source, finding) for source, finding in day.faults]
        totals.limited_steps += int(np.count_nonzero(day.limited_kw > district.noticed_kw))

    def _add_solves(self, day: Day) -> None:
        short = self.totals.plans_short_of_gap
        for attempt in day.solves:
            if attempt.plan is None:
                self.totals.fallbacks.append(events.fallback(self.scenario.clock, attempt))
            elif (stats := attempt.plan.stats) and stats.stop != "gap":
                short[stats.stop] = short.get(stats.stop, 0) + 1

    def _add_departures(self, day: Day) -> None:
        """Each stretch in which a unit ran that the day-ahead plan had off, or a store gave more than planned."""
        if day.plan is None:
            return
        planned = day.plan.flows.repeat(day.plan.steps_per_period)
        flows, noticed_kw = day.flows.cut(-planned.steps), 1e3 * self.scenario.district.noticed_kw
        beyond_plan = {
            "units_started": flows.unit_on & ~planned.unit_on,
            "stores_freed": flows.discharge_kw > planned.discharge_kw + noticed_kw,
        }
        for name, flags in beyond_plan.items():
            self.totals.departures[name] += sum(len(stretches(row)) for row in flags)


def heading(scenario: Scenario, policy: str) -> dict[str, Any]:
    """The keys with which every summary begins."""
    return {
        "format": FORMAT,
        "name": scenario.name,
        "currency": scenario.currency,
        "policy": policy,
        "start": scenario.clock.time_of(0).isoformat(),
        "days": scenario.clock.days,
    }


def stats_of(scenario: Scenario, plan: Plan | None) -> Entry | None:
    if plan is None or plan.stats is None:
        return None
    return dict(plain(asdict(plan.stats) | {"requested_gap": scenario.settings.solver.gap}))


def _accumulate(sums: dict[str, float], values: dict[str, Array], weight: float) -> None:
    for name, value in values.items():
        sums[name] = sums.get(name, 0.0) + float(value.sum()) * weight
