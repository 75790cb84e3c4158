"""Tables and warnings that several reports share."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from plant.clock import Clock
from sim.report.page import Section, Table
from sim.wording import as_cost, counted, heading, moment, number, percent

MOST_EVENTS = 15
Entry = Mapping[str, Any]


def cost_table(cost: Mapping[str, float], currency: str) -> Table:
    return cost_comparison({currency: cost}, "Cost")


def cost_comparison(costs: Mapping[str, Mapping[str, float]], corner: str) -> Table:
    """A column for each bill. Income is negative, so that each column adds up."""
    lines = dict.fromkeys(line for cost in costs.values() for line, value in cost.items() if value and line != "total")
    rows = [(heading(line), *(number(as_cost(line, cost.get(line, 0.0))) for cost in costs.values())) for line in lines]
    rows = [row for row in rows if set(row[1:]) != {"0"}]
    total = ("Total", *(number(cost["total"]) for cost in costs.values()))
    return Table("", (corner, *costs), [*rows, total] if costs else [], strong_rows=[len(rows)])


def shortfall_section(summary: Entry, clock: Clock) -> Section:
    shortfalls, violations = summary["shortfalls"], summary["violations"]
    text = ["No load went unserved."] * (not shortfalls) + ["No network limit was broken."] * (not violations)
    tables = [shortfall_table(shortfalls, clock), _violation_table(violations, clock)]
    return Section("Shortfalls", tables, " ".join(text))


def shortfall_table(shortfalls: Sequence[Entry], clock: Clock) -> Table:
    rows = [
        (entry["station"], entry["carrier"], _when(entry, clock), number(entry["kwh"]), number(entry["peak_kw"]))
        for entry in sorted(shortfalls, key=lambda entry: -entry["kwh"])[:MOST_EVENTS]
    ]
    head = ("Station", "Carrier", "When", "kWh", "Peak kW")
    return Table("Unserved load", head, rows, _left_out("largest", len(shortfalls)), text_columns=3)


def _violation_table(violations: Sequence[Entry], clock: Clock) -> Table:
    rows = [
        (heading(entry["limit"]), entry["where"], _when(entry, clock), f"{entry['worst']:,.5g}")
        for entry in violations[:MOST_EVENTS]
    ]
    head = ("Limit", "Where", "When", "Worst value")
    return Table("Limits broken", head, rows, _left_out("first", len(violations)), text_columns=3)


def _when(entry: Entry, clock: Clock) -> str:
    return f"{moment(entry['start'], clock)} to {moment(entry['end'], clock)}"


def _left_out(which: str, count: int) -> str:
    return f"The {which} {MOST_EVENTS} of {count:,}. All are in summary.json." if count > MOST_EVENTS else ""


def solver_warnings(summary: Entry) -> Iterator[str]:
    if fallbacks := summary.get("fallbacks"):
        yield f"{counted(fallbacks, 'solve')} gave no usable answer, so an earlier plan or a safe rule was used."
    if faults := summary.get("audit_faults"):
        count = faults if isinstance(faults, int) else len(faults)
        yield f"The auditor found {counted(count, 'fault')}, so these results may be wrong. See summary.json."
    plan = summary.get("plan")
    if plan and plan.get("stop") == "time_limit":
        yield f"The plan stopped at its time limit, {percent(plan['gap'])} from its bound. A cheaper one may exist."
