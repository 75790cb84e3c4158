"""The report of many sampled runs, under one policy or several."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sim.plots.distributions import Arm
from sim.plots.sets import montecarlo_charts
from sim.plots.style import series_colour
from sim.report import parts
from sim.report.page import Fact, Page, Section, Table, draw, write
from sim.report.wording import MISSING, counted, interval, number, percent
from sim.results.writing import read_records
from sim.scenario import Scenario

Entry = Mapping[str, Any]
VERDICT_LINKS = {"Cheaper": "than", "Dearer": "than", "No clear difference": "from", "Too few runs to tell": "from"}
STATISTICS = {
    "std": "Standard deviation",
    "p5": "5th percentile",
    "p50": "Median",
    "p95": "95th percentile",
    "cvar95": "95% CVaR",
    "max": "Highest",
}


def write_montecarlo_report(stage: Path, scenario: Scenario, summary: dict[str, Any]) -> None:
    arms, currency = _arms(stage, scenario, summary), scenario.currency
    scores = {arm.name: summary["policies"][arm.key] for arm in arms}
    charts = montecarlo_charts(scenario, arms, summary, read_records(stage / "fans.csv"))
    costs = [_difference_table(summary, arms, currency), _spread_table(scores, currency), _bill(scores, currency)]
    page = replace(
        _opening(arms, summary, scenario),
        sections=[Section("Costs", costs), Section("Shortfalls", [_risk_table(scores)])],
        inputs_note="The policy and any varied key differ as named above." if len(arms) > 1 else "",
        pictures=draw(stage, scenario, charts, scores),
    )
    write(stage, scenario, summary, page)


def _arms(stage: Path, scenario: Scenario, summary: Entry) -> list[Arm]:
    runs, arms = read_records(stage / "runs.csv"), []
    varied = summary["vary"]["key"] if summary["vary"] else ""
    for index, (key, score) in enumerate(summary["policies"].items()):
        name = key.replace(varied, varied.rsplit(".", 1)[-1], 1)
        totals = runs.loc[runs["policy"] == key, "total"].dropna().to_numpy(float)
        plan = score["plan"] if scenario.clock.days == 1 else None  # it covers the first day only
        arms.append(Arm(key, name, series_colour(index), totals, score["cost"], plan, score["unserved"]["mean_kwh"]))
    return arms


def _opening(arms: list[Arm], summary: Entry, scenario: Scenario) -> Page:
    kind = f"Monte Carlo with policy {arms[0].name}" if len(arms) == 1 else "Comparison"
    finished = sorted((arm for arm in arms if len(arm.totals)), key=lambda arm: arm.cost["mean"])
    if not finished:
        return Page(kind, "No run finished", "runs.csv has the error of each.")
    best, currency = finished[0], scenario.currency
    mean = f"{number(best.cost['mean'])} {currency}"
    if len(arms) > 1:
        tied = [arm.name for arm in finished if number(arm.cost["mean"]) == number(best.cost["mean"])]
        answer = f"{' and '.join(tied)} {'has' if len(tied) == 1 else 'have'} the lowest mean cost: {mean}"
        facts = [Fact(arm.name, number(arm.cost["mean"]), currency) for arm in finished]
        return Page(kind, answer, _verdicts(arms, summary), facts)
    span = "The day costs" if scenario.clock.days == 1 else f"The {scenario.clock.days} days cost"
    detail = f"From {counted(len(best.totals), 'run')}."
    if best.cost["ci95"]:
        detail += f" The mean’s 95% confidence interval is {interval(best.cost['ci95'])}."
        detail += f" Nine runs in ten cost from {interval([best.cost['p5'], best.cost['p95']])}."
    return Page(kind, f"{span} {mean} on average", detail, list(_facts(summary["policies"][best.key], currency)))


def _verdicts(arms: list[Arm], summary: Entry) -> str:
    names, found = {arm.key: arm.name for arm in arms}, dict[str, list[str]]()
    for difference in summary["differences"]:
        found.setdefault(_verdict(difference), []).append(names[difference["policy"]])
    sentences = [
        f"{verdict} {VERDICT_LINKS[verdict]} {arms[0].name}: {', '.join(named)}." for verdict, named in found.items()
    ]
    return " ".join([f"From {counted(summary['runs'], 'run')} of each, on the same draws.", *sentences])


def _verdict(difference: Entry) -> str:
    if not difference["ci95"]:
        return "Too few runs to tell"
    low, high = difference["ci95"]
    return "Cheaper" if high < -1e-6 else "Dearer" if low > 1e-6 else "No clear difference"


def _facts(score: Entry, currency: str) -> Iterator[Fact]:
    yield Fact("Mean of the dearest 5%", number(score["cost"]["cvar95"]), currency)
    yield Fact("Unserved load in", percent(score["unserved"]["probability"]), "of runs")
    yield Fact("Mean unserved load", number(score["unserved"]["mean_kwh"]), "kWh")
    if score["exceeded_worst_case"] is not None:
        yield Fact("Above the plan’s worst case", percent(score["exceeded_worst_case"]), "of runs")


def _difference_table(summary: Entry, arms: list[Arm], currency: str) -> Table:
    names = {arm.key: arm.name for arm in arms}
    rows = [
        (names[entry["policy"]], _verdict(entry), number(entry["mean"], True), interval(entry["ci95"], True))
        for entry in summary["differences"]
    ]
    head = (f"Against {arms[0].name}", "Verdict", f"Mean ({currency})", "95% interval")
    return Table("Paired differences", head, rows, text_columns=2)


def _spread_table(scores: Mapping[str, Entry], currency: str) -> Table:
    costs, plans = [score["cost"] for score in scores.values()], [score["plan"] or {} for score in scores.values()]
    rows = [
        ("Mean", *(number(cost["mean"]) for cost in costs)),
        ("Mean’s 95% interval", *(interval(cost["ci95"]) for cost in costs)),
        *((name, *(number(cost[key]) for cost in costs)) for key, name in STATISTICS.items()),
        ("First day’s plan at the forecast", *(number(plan.get("forecast_cost")) for plan in plans)),
        ("That plan’s worst case", *(number(plan.get("worst_case_cost")) for plan in plans)),
        ("Runs above it", *(percent(score["exceeded_worst_case"]) for score in scores.values())),
    ]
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
