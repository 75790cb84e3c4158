"""Whether an investment pays: each variant against the first. See docs/economics.md."""

import calendar
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from plant.arrays import Array
from plant.clock import Clock
from plant.meters import COST_LINES, PENALTY_LINES
from sim.experiments.scoring import Score
from sim.experiments.variants import Variant
from sim.results import statistics
from sim.scenario import Scenario
from sim.scenario.investment import assets
from sim.scenario.spec import Economics
from sim.uncertainty.realization import is_sampled

YEAR_DAYS = 365
RATES = np.geomspace(0.01, 1001, 400) - 1  # where an internal rate of return is looked for
NOTABLE_SETTLEMENT = 0.1  # of the annual saving


@dataclass(frozen=True)
class Investment:
    """What a variant spends on equipment beyond the first variant, in real money."""

    outlays: dict[float, float]  # by the years from now; a credit is negative
    terms: Economics

    def npv(self, annual_saving: float, rate: float | None = None) -> float:
        growth = 1 + (self.terms.discount_rate if rate is None else rate)
        saved = annual_saving * sum(growth**-year for year in range(1, self.terms.years + 1))
        return float(saved - sum(amount * growth**-year for year, amount in self.outlays.items()))

    def irr(self, annual_saving: float) -> float | None:
        """The highest rate at which the NPV falls through 0. None if there is none, or nothing is invested."""
        if self.outlays[0] <= 0:
            return None
        pays = np.array([self.npv(annual_saving, rate) > 0 for rate in RATES.tolist()])
        if not pays.any() or pays[-1]:
            return None
        last = np.flatnonzero(pays)[-1]
        return float(brentq(lambda rate: self.npv(annual_saving, rate), RATES[last], RATES[last + 1]))

    def payback_years(self, annual_saving: float) -> float | None:
        """Simple: undiscounted, and without replacements. None for never."""
        if self.outlays[0] <= 0:
            return 0.0 if annual_saving >= 0 else None
        return self.outlays[0] / annual_saving if annual_saving > 0 else None


def outlays(scenario: Scenario, years: int) -> Iterator[tuple[float, float]]:
    """When and how much: each device now and whenever its life ends, less its unused share at the end."""
    for asset in assets(scenario.inputs):
        life = asset.given.get("life_years", years)
        bought = int(np.ceil(years / life - 1e-9))
        yield from ((count * life, asset.capital) for count in range(bought))
        yield years, -asset.capital * (bought - years / life)


def times_a_year(clock: Clock) -> dict[str, float]:
    """By cost line, the factor from the period's amount to a year's."""
    dates = (clock.start + timedelta(days=day) for day in range(clock.days))
    days_in = Counter((date.year, date.month) for date in dates)
    months = sum(days / calendar.monthrange(*month)[1] for month, days in days_in.items())
    return dict.fromkeys(COST_LINES, max(YEAR_DAYS / clock.days, 1.0)) | {
        "demand_charge": 12 / len(days_in),  # billed in full for each month that the period touches
        "fixed": 12 / months,  # these two are billed by the share of each month
        "minimum_charge": 12 / months,
        "settlement": 1.0,  # it falls once, however long the period is
    }


def appraisal(variants: Sequence[Variant], scores: Sequence[Score]) -> dict[str, Any]:
    """The summary's `economics` and `investment`. Nothing where all variants spend the same on equipment."""
    base, others = variants[0], variants[1:]
    investments = [_investment(variant.scenario, base.scenario) for variant in others]
    extra_fixed = [_fixed_per_year(variant.scenario) - _fixed_per_year(base.scenario) for variant in others]
    if not (any(extra_fixed) or any(any(each.outlays.values()) for each in investments)):
        return {}
    costs = [_annual_costs(variant, score) for variant, score in zip(variants, scores, strict=True)]
    entries = {
        variant.name: _entry(investment, fixed, (costs[0] - own).dropna(), is_exact(base, variant))
        for variant, investment, fixed, own in zip(others, investments, extra_fixed, costs[1:], strict=True)
    }
    npvs = {base.name: 0.0} | {name: entry["npv"] for name, entry in entries.items() if entry["npv"] is not None}
    return {
        "economics": entries,
        "investment": {
            "against": base.name,
            "best": max(npvs, key=lambda name: npvs[name]) if len(npvs) > 1 else None,
            "estimate": any(variant.scenario.clock.days < YEAR_DAYS for variant in variants),
        },
    }


def settlement_warnings(found: dict[str, Any], days: int) -> Iterator[str]:
    """Energy taken from a store and not put back is scaled to a year, though it can be taken only once."""
    for name, entry in found.get("economics", {}).items():
        unscaled = abs(entry["annual_saving_by_line"]["settlement"] or 0) * (YEAR_DAYS / days - 1)
        if unscaled > max(NOTABLE_SETTLEMENT * abs(entry["annual_saving"] or 0), 1):
            yield f"{name}: the stores' levels at the end distort the annual saving; raise time.days"


def is_exact(*variants: Variant) -> bool:
    return not any(is_sampled(variant.scenario) for variant in variants)


def _investment(scenario: Scenario, base: Scenario) -> Investment:
    terms = Economics(**scenario.inputs.get("economics", base.inputs.get("economics", {})))
    extra = {0.0: 0.0}
    for sign, each in ((1, scenario), (-1, base)):
        for year, amount in outlays(each, terms.years):
            extra[year] = extra.get(year, 0.0) + sign * amount
    return Investment({year: round(amount, 4) + 0.0 for year, amount in extra.items()}, terms)


def _fixed_per_year(scenario: Scenario) -> float:
    return sum(asset.fixed_per_year for asset in assets(scenario.inputs))


def _annual_costs(variant: Variant, score: Score) -> pd.DataFrame:
    """A row for each run, and a column for each cost line. Income is negative."""
    factors = {key: COST_LINES[key].as_cost(factor) for key, factor in times_a_year(variant.scenario.clock).items()}
    return score.runs[list(factors)] * pd.Series(factors)


def _entry(investment: Investment, extra_fixed: float, saved: pd.DataFrame, exact: bool) -> dict[str, Any]:
    savings: Array = saved.sum(axis=1).to_numpy(float) - extra_fixed
    mean, ends = statistics.mean(savings), None if exact else statistics.ci95(savings)
    entry: dict[str, Any] = {"extra_capital": investment.outlays[0], "extra_fixed_cost_per_year": extra_fixed}
    # Each measure moves one way with the saving, so the ends of its interval are those of the saving's.
    measures: dict[str, Callable[[float], float | None]] = {
        "annual_saving": float,
        "npv": investment.npv,
        "irr": investment.irr,
        "payback_years": investment.payback_years,
    }
    for name, measure in measures.items():
        entry[name] = None if mean is None else measure(mean)
        entry[f"{name}_ci95"] = ends and [measure(end) for end in ends[:: -1 if name == "payback_years" else 1]]
    return entry | {
        "annual_saving_by_line": {line: statistics.mean(saved[line].to_numpy(float)) for line in COST_LINES},
        "annual_penalty_saving": statistics.mean(saved[list(PENALTY_LINES)].sum(axis=1).to_numpy(float)),
        "exact": exact,
        **investment.terms.model_dump(),
    }
