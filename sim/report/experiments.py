"""The reports of the experiments: Monte Carlo, comparisons and the paper's study."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from sim import statements
from sim.report import money, parts
from sim.report.page import Fact, Page, Section, Table, draw, write
from sim.report.plots.distributions import VariantResult
from sim.report.plots.figures import montecarlo_charts, study_charts
from sim.report.plots.style import series_colour
from sim.results.statistics import paired
from sim.scenario import Scenario
from sim.wording import COST_STATISTICS, MISSING, VERDICTS, as_cost, counted, heading, interval, number, percent
from sim.writing import read_records

Entry = Mapping[str, Any]
VERDICT_LINKS = {"Cheaper": "than", "Dearer": "than", "No clear difference": "from", "Too few runs to tell": "from"}

TOTALS = ("planned_total", "realized_mean")


@dataclass(frozen=True)
class StudyTable:
    """One of the study's tables, as the report needs to know it."""

    name: str  # of its CSV file
    title: str
    cases: Sequence[str]  # each column's name in runs.csv


def write_montecarlo_report(stage: Path, scenario: Scenario, summary: dict[str, Any]) -> None:
    variants, currency = _variant_results(stage, scenario, summary), scenario.currency
    scores = {variant.name: summary["policies"][variant.key] for variant in variants}
    charts = montecarlo_charts(scenario, variants, summary, read_records(stage / "fans.csv"))
    costs = [_difference_table(summary, variants, currency), _spread_table(scores, currency), _bill(scores, currency)]
    page = replace(
        _opening(variants, summary, scenario),
        sections=[
            *money.investment_sections(summary),
            Section("Costs", costs),
            Section("Shortfalls", [_risk_table(scores)]),
        ],
        inputs_note="The policy and any varied key differ as named above." if len(variants) > 1 else "",
        pictures=draw(stage, scenario, charts, scores),
    )
    write(stage, scenario, summary, page)


def _variant_results(stage: Path, scenario: Scenario, summary: Entry) -> list[VariantResult]:
    runs, variants = read_records(stage / "runs.csv"), []
    for index, (key, score) in enumerate(summary["policies"].items()):
        name = statements.short_name(summary, key)
        totals = runs.loc[runs["policy"] == key, "total"].dropna().to_numpy(float)
        plan = score["plan"] if scenario.clock.days == 1 else None  # it covers the first day only
        variants.append(
            VariantResult(key, name, series_colour(index), totals, score["cost"], plan, score["unserved"]["mean_kwh"])
        )
    return variants


def _opening(variants: list[VariantResult], summary: Entry, scenario: Scenario) -> Page:
    kind = f"Monte Carlo with policy {variants[0].name}" if len(variants) == 1 else "Comparison"
    finished = sorted(
        (variant for variant in variants if len(variant.totals)), key=lambda variant: variant.cost["mean"]
    )
    if not finished:
        return Page(kind, "No run finished", "runs.csv has the error of each.")
    best, currency = finished[0], scenario.currency
    mean = f"{number(best.cost['mean'])} {currency}"
    if len(variants) > 1:
        answer, certainty = statements.saving(summary) or (f"{best.name} has the lowest mean cost: {mean}", "")
        facts = [Fact(variant.name, number(variant.cost["mean"]), currency) for variant in finished]
        return Page(kind, answer, f"{certainty} {_verdicts(variants, summary)}".strip(), facts)
    span = "The day costs" if scenario.clock.days == 1 else f"The {scenario.clock.days} days cost"
    detail = f"From {counted(len(best.totals), 'run')}."
    if best.cost["ci95"]:
        detail += f" The mean’s 95% confidence interval is {interval(best.cost['ci95'])}."
        detail += f" Nine runs in ten cost from {interval([best.cost['p5'], best.cost['p95']])}."
    return Page(kind, f"{span} {mean} on average", detail, list(_facts(summary["policies"][best.key], currency)))


def _verdicts(variants: list[VariantResult], summary: Entry) -> str:
    names, found = {variant.key: variant.name for variant in variants}, dict[str, list[str]]()
    for difference in summary["differences"]:
        found.setdefault(_verdict(difference), []).append(names[difference["policy"]])
    sentences = [
        f"{verdict} {VERDICT_LINKS[verdict]} {variants[0].name}: {', '.join(named)}."
        for verdict, named in found.items()
    ]
    sampled = not all(difference.get("exact") for difference in summary["differences"])
    return " ".join([f"From {counted(summary['runs'], 'run')} of each, on the same draws."] * sampled + sentences)


def _verdict(difference: Entry) -> str:
    exact = difference.get("exact") and difference["mean"] is not None
    if not (exact or difference["ci95"]):
        return "Too few runs to tell"
    low, high = [difference["mean"]] * 2 if exact else difference["ci95"]
    return "Cheaper" if high < -1e-6 else "Dearer" if low > 1e-6 else "No clear difference"


def _facts(score: Entry, currency: str) -> Iterator[Fact]:
    yield Fact("Mean of the dearest 5%", number(score["cost"]["cvar95"]), currency)
    yield Fact("Unserved load in", percent(score["unserved"]["probability"]), "of runs")
    yield Fact("Mean unserved load", number(score["unserved"]["mean_kwh"]), "kWh")
    if score["exceeded_worst_case"] is not None:
        yield Fact("Above the plan’s worst case", percent(score["exceeded_worst_case"]), "of runs")


def _difference_table(summary: Entry, variants: list[VariantResult], currency: str) -> Table:
    names = {variant.key: variant.name for variant in variants}
    rows = [
        (
            names[entry["policy"]],
            _verdict(entry),
            number(entry["mean"], True),
            "exact" if entry.get("exact") else interval(entry["ci95"], True),
        )
        for entry in summary["differences"]
    ]
    head = (f"Against {variants[0].name}", "Verdict", f"Mean ({currency})", "95% interval")
    return Table("Paired differences", head, rows, text_columns=2)


def _spread_table(scores: Mapping[str, Entry], currency: str) -> Table:
    costs, plans = [score["cost"] for score in scores.values()], [score["plan"] or {} for score in scores.values()]
    rows = [
        ("Mean", *(number(cost["mean"]) for cost in costs)),
        ("Mean’s 95% interval", *(interval(cost["ci95"]) for cost in costs)),
        *((name, *(number(cost[key]) for cost in costs)) for key, name in COST_STATISTICS.items()),
        ("First day’s plan at the forecast", *(number(plan.get("forecast_cost")) for plan in plans)),
        ("That plan’s worst case", *(number(plan.get("worst_case_cost")) for plan in plans)),
        ("Runs above it", *(percent(score["exceeded_worst_case"]) for score in scores.values())),
    ]
    if not any(cost["std"] and cost["std"] > 1e-6 for cost in costs):  # there is no spread to show
        del rows[1 : 2 + len(COST_STATISTICS)]
    rows = [row for row in rows if set(row[1:]) != {MISSING}]
    return Table("Realized cost", (currency, *scores), rows, strong_rows=[0])


def _bill(scores: Mapping[str, Entry], currency: str) -> Table:
    costs = {name: {"total": s["cost"]["mean"], **s["cost_lines"]} for name, s in scores.items() if s["runs"]}
    return replace(parts.cost_comparison(costs, currency), title="Mean bill")


def _risk_table(scores: Mapping[str, Entry]) -> Table:
    each = scores.values()
    rows = [
        ("Runs with unserved load", *(percent(score["unserved"]["probability"]) for score in each)),
        ("Mean unserved (kWh)", *(number(score["unserved"]["mean_kwh"]) for score in each)),
        ("Most unserved (kWh)", *(number(score["unserved"]["max_kwh"]) for score in each)),
        ("Runs with a limit broken", *(percent(score["violations"]["probability"]) for score in each)),
        ("Solves that fell back", *(f"{score['fallbacks']:,}" for score in each)),
        ("Runs finished", *(f"{score['runs']:,}" for score in each)),
        ("Runs failed", *(f"{score['failed']:,}" for score in each)),
    ]
    return Table("", ("", *scores), rows)


def write_study_report(stage: Path, scenario: Scenario, summary: dict[str, Any], layout: Sequence[StudyTable]) -> None:
    tables = {each.title: read_records(stage / f"{each.name}.csv").set_index("item") for each in layout}
    runs_table = read_records(stage / "runs.csv")
    changes = {each.title: changes_from_first(each.cases, tables[each.title], runs_table) for each in layout}
    conclusions, runs = summary["conclusions"], summary["runs"]
    units = f"In {scenario.currency}. The lines above the planned total are the plan’s at the forecast."
    page = Page(
        kind="Study",
        answer=_answer(conclusions),
        detail=_basis(conclusions, runs),
        sections=[
            Section("Conclusions", [_conclusion_table(conclusions, runs)]),
            Section("Costs", [_case_table(title, table) for title, table in tables.items()], units),
        ],
        inputs_note="Each case sets its own operation, shiftable share and PV band.",
        pictures=draw(stage, scenario, study_charts(changes, scenario.currency)),
    )
    write(stage, scenario, summary, page)


def changes_from_first(cases: Sequence[str], table: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Each case's change in cost from the first case. Runs are paired by draw, which removes the weather's spread."""
    planned = table.loc[["planned_total", "planned_worst_case"]].T.set_axis(["planned", "worst_case"], axis="columns")
    totals = [runs.loc[runs["policy"] == case, "total"].to_numpy(float) for case in cases]
    pairs = [paired(total, totals[0]) for total in totals]
    rows = [(pair["mean"], *(pair["ci95"] or (None, None))) for pair in pairs]
    return (planned - planned.iloc[0]).join(pd.DataFrame(rows, planned.index, ["realized", "low", "high"], float))


def _answer(conclusions: list[dict[str, Any]]) -> str:
    planned, realized = (sum(bool(entry[key]) for entry in conclusions) for key in ("planned", "realized"))
    text = f"Of the paper’s {len(conclusions)} conclusions, {planned} hold{'s' * (planned == 1)} as planned"
    return text if all(entry["realized"] is None for entry in conclusions) else f"{text} and {realized} as realized"


def _basis(conclusions: list[dict[str, Any]], runs: int) -> str:
    if not runs:
        return "Only the plans were made: no day was simulated."
    text = f"Realized costs are from {counted(runs, 'run')} of each case, on the same draws."
    undecided = sum(entry["realized"] is None for entry in conclusions)
    return f"{text} That is too few to decide {undecided} of the conclusions." if undecided else text


def _conclusion_table(conclusions: list[dict[str, Any]], runs: int) -> Table:
    rows = [
        (entry["claim"], _holds(entry["planned"]), _holds(entry["realized"]) if runs else "Not run")
        for entry in conclusions
    ]
    details = [entry["detail"] for entry in conclusions]
    return Table("", ("Claim", "As planned", "As realized"), rows, text_columns=3, remarks=details)


def _holds(verdict: bool | None) -> str:
    return VERDICTS[verdict].removeprefix("is ").capitalize()


def _case_table(title: str, table: pd.DataFrame) -> Table:
    rows = [
        (heading(item), *(number(as_cost(item, value)) for value in values))
        for item, values in zip(table.index, table.to_numpy(float), strict=True)
    ]
    strong = [row for row, item in enumerate(table.index) if item in TOTALS]
    return Table(title, ("Item", *table.columns), rows, strong_rows=strong)
