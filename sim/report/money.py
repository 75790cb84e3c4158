"""The reports' sections on money: findings, the bill, binding limits, the operator's sheet and investments."""

from collections.abc import Iterable, Iterator

from sim import statements
from sim.report.page import Section, Table
from sim.scenario import Scenario
from sim.statements import Entry, Listing


def finding_sections(scenario: Scenario, summary: Entry) -> Iterator[Section]:
    if found := summary.get("findings"):
        commands = [f"Test it: {statements.command_for(finding, scenario.arguments)}" for finding in found]
        rows = [(finding["text"],) for finding in found]
        yield Section("Findings", [Table("", ("What stands out",), rows, remarks=commands)])


def bill_sections(summary: Entry) -> Iterator[Section]:
    if "bill" in summary:
        listings = [statements.months(summary), statements.units(summary), statements.limits(summary)]
        yield Section("The bill", _tables(listings), statements.paid_sentence(summary))


def sheet_sections(summary: Entry) -> Iterator[Section]:
    if "sheet" in summary:
        listings = [
            *statements.operators_sheet(summary),
            *([statements.limits(summary)] if "limits" in summary else []),
        ]
        yield Section("Operator’s sheet", _tables(listings), statements.expected_cost(summary))


def investment_sections(summary: Entry) -> Iterator[Section]:
    if "economics" in summary:
        yield Section("Does it pay?", _tables([statements.economics(summary)]), statements.verdict(summary))


def _tables(listings: Iterable[Listing]) -> list[Table]:
    return [
        Table(each.title, each.head, each.rows, each.note, text_columns=each.text_columns)
        for each in listings
        if each.rows
    ]
