"""Findings and tables of text in the terminal."""

from collections.abc import Sequence

from rich import box
from rich.table import Table

from sim import statements
from sim.cli.terminal import console, printable, say
from sim.statements import Entry, Listing
from sim.wording import in_ascii


def show(*listings: Listing) -> None:
    for listing in listings:
        if not listing.rows:
            continue
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
        for index, title in enumerate(listing.head):
            table.add_column(
                printable(title), justify="left" if index < listing.text_columns else "right", overflow="fold"
            )
        for name, *cells in listing.rows:
            table.add_row(printable(name), *map(in_ascii, cells))
        say(listing.title)
        console.print(table)
        say(f"{listing.note}\n" if listing.note else "")


def show_findings(summary: Entry, arguments: Sequence[str]) -> None:
    for finding in summary["findings"]:
        say(f"* {finding['text']}\n  Test it: {statements.command_for(finding, arguments)}")


def show_sheet(summary: Entry) -> None:
    say(f"{in_ascii(statements.expected_cost(summary))}\n")
    show(*statements.operators_sheet(summary))
