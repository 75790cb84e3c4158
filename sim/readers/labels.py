"""The unit that a file states for a column: in its heading or cells, in a column of units, or in the titles."""

import re
from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from sim.errors import InputError
from sim.readers.cells import fold, tidy
from sim.readers.table import Kind, Table, kind_of
from sim.readers.units import POWER, Unit, abbreviated, parse_unit

_START, _END = r"(?<![^\W\d_])", r"(?![^\W\d_])"
SYMBOL = re.compile(
    r"(?:(?P<above>[^\s(\[_/,]{1,12})?(?P<per> ?/ ?|[ _]per[ _]))?"
    r"(?P<unit>kwh|(?-i:[MG]W[Hh]|(?<=[a-z])(?:Wh|[KM]W|[MG]J)(?![a-z]))|°[cf]"
    rf"|{_START}(?:[mg]?wh|[kmg][wj]|(?:k|mm)?btu|therms|dth|ton[-_ ]?h(?:ou)?rs?|[cm]cf|deg ?[cf]){_END}"
    # These are words and names too, so they count only where a unit is expected.
    r"|(?:(?<=[(\[/])|(?<=\bin )|(?<=per[ _])|(?<=energy[ _])|(?<=power[ _])|(?<=gas[ _]))"
    r"(?:[wj]|therm|m3)(?=$|[)\]]|/h|[ _]per[ _]))"
    rf"(?P<rate>\)?(?: ?/ ?|[ _]per[ _])h(?:r|our)?{_END})?",
    re.IGNORECASE,
)
SYMBOLS = {name.lower(): name for name in ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "J", "kJ", "MJ", "GJ")}
UNIT_WORDS = re.compile(r"unit|uom|einheit|eenheid|unidad|enhe[dt]|单位", re.IGNORECASE)
# A column named so does not take an amount's unit from elsewhere in the file.
RATE_WORDS = re.compile(r"power|demand|leistung|puissance|poten[cz]|vermogen|功率|temp", re.IGNORECASE)
AMOUNT_WORDS = re.compile(r"energ|consum|consom|verbrauch|verbruik|usage|电量", re.IGNORECASE)
PRICE_WORDS = re.compile(
    r"(?<![a-z])(per|pro|je|ct|p|c|g|kg|eur|usd|gbp|cny|chf|rate)(?![a-z])"
    r"|pri[cxj]|preis|precio|prezzo|cost|tarif|cent|co2|factor|[$€£¥元价]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Label:
    """A unit that the file names, and where."""

    name: str
    unit: Unit
    place: str
    own: bool = False  # in the column's own heading or cells
    sure: bool = True  # false where it may be about something else


def units_named(text: str) -> list[tuple[str, Unit]]:
    """Each unit in the text. One in brackets comes first, and then an energy before others."""
    text, found = abbreviated(text[:300], "({})"), []
    for match in SYMBOL.finditer(text):
        name = SYMBOLS.get(match["unit"].lower(), match["unit"]) + ("/h" if match["rate"] else "")
        if match["above"] and parse_unit(f"{match['above']}/{name}"):
            name = f"{match['above']}/{name}"
        elif "per" in (match["per"] or "").lower():
            name = f"per {name}"
        if unit := parse_unit(name):
            bracketed = text[match.end() : match.end() + 1] in (")", "]")
            found.append(((not bracketed, not name.lower().endswith("wh")), name, unit))
    return [(name, unit) for _, name, unit in sorted(found, key=lambda entry: entry[0])]


def label_of(table: Table, column: int, in_cells: str, beside: range, rows: Array) -> Label | None:
    """`in_cells` is the unit after the column's numbers, `beside` its table's columns, and `rows` those in use."""
    beside_it = _from_column(table, column, beside, rows)
    for text in (table.names[column], f"({table.units[column]})", f"({in_cells.replace('9', '3')})"):
        for name, unit in units_named(text):
            return Label(name, unit, "it", own=True)
    label = beside_it or _from_titles(table, column) or _unknown(table, beside, rows)
    if label and label.unit.per_interval and RATE_WORDS.search(table.names[column]):
        return Label(label.name, label.unit, label.place, sure=False)
    return label


def _from_column(table: Table, column: int, beside: range, rows: Array) -> Label | None:
    def named(other: int, cell: str) -> list[tuple[str, Unit]]:
        # W alone may be a status, and in "5 kW plan" the unit is the plan's.
        is_for_units = UNIT_WORDS.search(table.names[other]) or fold(cell) in ("therm", "m3")
        return [] if _states_a_figure(cell) else units_named(f"({cell})" if is_for_units else cell)

    def holds_units(other: int) -> bool:
        sample = [cell for cell in table.cells(other)[rows[:: len(rows) // 50 + 1]] if kind_of(cell) is Kind.TEXT]
        enough = len(sample) if UNIT_WORDS.search(table.names[other]) else min(len(rows), 50) / 2
        return 2 * sum(bool(named(other, cell)) for cell in sample) > max(len(sample), enough)

    texts = [other for other in beside if table.kinds[other] is Kind.TEXT or UNIT_WORDS.search(table.names[other])]
    if not (found := [other for other in texts if other != column and holds_units(other)]):
        return None
    found = [other for other in found if UNIT_WORDS.search(table.names[other])] or found
    follow = all(other and table.kinds[other - 1] is Kind.NUMBER for other in found)
    other = min(found, key=lambda other: ((other > column) != follow, abs(other - column)))
    cells = table.cells(other)[rows]
    units = {entry[1]: (entry[0], cell) for cell in dict.fromkeys(cells) for entry in named(other, cell)[:1]}
    if len(units) > 1:
        (one, _), (two, cell) = list(units.values())[:2]
        row = table.row_number(rows[np.argmax(cells == cell)])
        raise InputError(f"{table.label(other)} has both {one} and, in row {row}, {two}; convert the rows to one unit")
    return next(Label(name, unit, table.label(other)) for unit, (name, _) in units.items())


def _unknown(table: Table, beside: range, rows: Array) -> Label | None:
    """What a column of units holds, if it is no unit that we know. It may be an amount."""
    for other in beside if len(rows) else ():
        cell = table.cells(other)[rows[0]]
        if UNIT_WORDS.match(table.names[other]) and kind_of(cell) is Kind.TEXT:
            return Label(repr(cell[:30]), Unit(POWER, per_interval=True), table.label(other), sure=False)
    return None


def _from_titles(table: Table, column: int) -> Label | None:
    """A cell above the column comes first, then a merged cell or a title to its left, then any other."""
    ranked: dict[int, list[Label]] = {}
    for index, raw in enumerate(table.grid.text[: table.top]):
        row = [tidy(cell) for cell in raw]
        filled = [at for at, cell in enumerate(row) if cell]
        is_labelled = bool(filled and UNIT_WORDS.match(row[filled[0]]))
        has_figure = not is_labelled and any(kind_of(row[at]) is Kind.NUMBER for at in filled)
        nearest = max((at for at in filled if at <= column), default=None)
        for at in filled if index != table.titles_end else ():
            stated = has_figure or _states_a_figure(row[at])
            rank = 3 if stated else 0 if at == column else 1 if at == nearest else 2
            if rank == 2 and table.kinds[at] is Kind.NUMBER and not is_labelled:
                continue  # it stands above another column of values
            text = f"({row[at].rpartition(':')[2].strip()})" if is_labelled else row[at]
            labels = [Label(*entry, f"row {index + 1}", sure=not stated) for entry in units_named(text)]
            ranked.setdefault(rank, []).extend(labels)
    labels = next((ranked[rank] for rank in sorted(ranked) if ranked[rank]), [])
    if not labels:
        return None
    label = max(labels[::-1], key=lambda label: label.unit.per_interval)
    agree = all(other.unit == label.unit for other in labels if other.unit.quantity is label.unit.quantity)
    return label if agree else Label(label.name, label.unit, label.place, sure=False)


def _states_a_figure(text: str) -> bool:
    """Whether a unit in the text is that of a number in it, as in 'Total: 1200 kWh' or 'Total (kWh): 1200'."""
    return bool(re.search(r"(?<![\w:./-])\d[\d.,]* ?[kmg]?[wj]h?\b|[hwj][)\]]? ?[:=] ?\d", text, re.IGNORECASE))
