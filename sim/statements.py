"""Money as sentences and tables of text, from a summary, for the terminal and the reports alike."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from plant.meters import COST_LINES, PENALTY_LINES
from sim.wording import CARRIER_NOUNS, MISSING, as_cost, counted, interval, limit_name, number, percent

Entry = Mapping[str, Any]
MOST_LIMITS = 10
STORE_TITLES = {"electric": "Battery", "heat": "Heat store", "cooling": "Cold store"}
PRICE_TITLES = {"electric": "Power", "heat": "Heat", "cooling": "Cooling"}
MONTH_COLUMNS = {
    "Electricity": ("purchase", "sale", "demand_response"),
    "Demand charge": ("demand_charge",),
    "Fuel": ("fuel",),
}


class Listing(NamedTuple):
    """A table of formatted cells. One without rows is not shown."""

    title: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    text_columns: int = 1


def command_for(finding: Entry, arguments: Sequence[str]) -> str:
    """`arguments` are the scenario's, as the user gave them. A folder of its own spares the run's results."""
    options = [*finding["test"], "--out", f"results/test-{finding['topic']}"]
    return shlex.join(["stationsim", "compare", *(arguments or ["SCENARIO.yaml"]), *options])


def paid_sentence(summary: Entry) -> str:
    bill, currency = summary["bill"], summary["currency"]
    named = [COST_LINES[key].title.lower() for key in PENALTY_LINES if abs(summary["cost"].get(key, 0)) >= 0.005]
    text = f"{number(bill['paid'])} {currency} is money paid."
    return f"{text} The other {number(bill['penalties'])} is notional: {', '.join(named)}." if named else text


def months(summary: Entry) -> Listing:
    rows = []
    for month, lines in summary["bill"]["months"].items():
        named = [sum(as_cost(key, lines[key]) for key in keys) for keys in MONTH_COLUMNS.values()]
        rows.append((month, *map(number, (*named, lines["paid"] - sum(named), lines["paid"], lines["penalties"]))))
    head = ("Month", *MONTH_COLUMNS, "Other", "Paid", "Penalties")
    return Listing(f"The bill by month ({summary['currency']})", head, rows)


def units(summary: Entry) -> Listing:
    rows = [
        (
            label,
            f"{round(work['hours'], 1):,g}",
            f"{work['starts']:,}",
            *(_amount(work[key]) for key in ("output_kwh", "fuel_kwh", "input_kwh", "cost")),
        )
        for label, work in summary["units"].items()
    ]
    head = ("Unit", "Hours", "Starts", "Output kWh", "Fuel kWh", "Input kWh", summary["currency"])
    note = "The cost is fuel, maintenance, starts and stops. A converter's input is billed where it is bought or made."
    return Listing("What each unit did", head, rows, note)


def _amount(value: float) -> str:
    """A solver's rounding adds up to a trace over a year, which is no work."""
    return number(value) if abs(value) >= 1e-3 else MISSING


def limits(summary: Entry) -> Listing:
    entries = summary["limits"]
    rows = [
        (limit_name(entry), entry["per"], number(entry["saving"], decimals=4), f"{round(entry['hours'], 1):,g}")
        for entry in entries[:MOST_LIMITS]
    ]
    note = "Over the period, at the forecast and the planned commitment."
    note += f" summary.json has all {len(entries)}." * (len(entries) > MOST_LIMITS)
    return Listing(
        "Limits that cost money", ("Limit", "One more", f"saves {summary['currency']}", "Hours"), rows, note, 2
    )


def operators_sheet(summary: Entry) -> list[Listing]:
    sheet = summary["sheet"]
    hours = sheet["hours"]
    several_days = hours[0]["time"][:10] != hours[-1]["time"][:10]

    def clock_times(stamps: Sequence[str]) -> str:
        return ", ".join(stamp[5 if several_days else 11 : 16].replace("T", " ") for stamp in stamps) or MISSING

    switches = [
        (label, "running" if unit["running_before"] else "off", clock_times(unit["starts"]), clock_times(unit["stops"]))
        + (number(unit["peak_kw"]),)
        for label, unit in sheet["units"].items()
    ]
    levels = [(label, *map(number, kwh.values())) for label, kwh in sheet["stores"].items()]
    priced = [carrier for carrier in CARRIER_NOUNS if any(carrier in hour["marginal_per_kwh"] for hour in hours)]
    rows = [
        (
            clock_times([hour["time"]]),
            number(hour["buy_per_kwh"], decimals=3),
            *(number(hour["marginal_per_kwh"].get(carrier), decimals=3) for carrier in priced),
            number(hour["grid_kw"], decimals=0),
            *(percent(round(share, 2)) for share in hour["stored_share"].values()),
            number(hour["cost"]),
        )
        for hour in hours
    ]
    stored = [STORE_TITLES[carrier] for carrier in hours[0]["stored_share"]]
    head = ("From", "Tariff", *(PRICE_TITLES[carrier] for carrier in priced), "Grid kW", *stored, "Cost")
    note = f"Prices are in {summary['currency']} per kWh."
    note += " After the tariff comes the cost of one more kWh, averaged over the stations by load." * bool(priced)
    note += " Store levels are at the hour's end." * bool(stored)
    return [
        Listing("Starts and stops", ("Unit", "Before", "Start at", "Stop at", "Peak kW"), switches, text_columns=4),
        Listing("Store levels (kWh)", ("Store", "Start", "Lowest", "Highest", "End"), levels),
        Listing("Hour by hour", head, rows, note),
    ]


def expected_cost(summary: Entry) -> str:
    cost = f"{number(summary['sheet']['expected_cost'])} {summary['currency']}"
    rise = summary["sheet"]["demand_charge"]
    peaks = f", and their peaks add {number(rise)} to the month's demand charges" if rise >= 0.005 else ""
    return f"If the forecast comes true, these hours cost {cost}{peaks}."


def short_name(summary: Entry, name: str) -> str:
    """A variant's name, with each varied key cut to as many of its last parts as tell it from the others."""
    keys = [vary["key"] for vary in summary.get("varied", ())]
    for key in keys:
        ends = (".".join(key.split(".")[-count:]) for count in range(1, key.count(".") + 2))
        short = next((end for end in ends if sum(f".{other}".endswith(f".{end}") for other in keys) == 1), key)
        name = name.replace(f"{key}=", f"{short}=", 1)
    return name


def saving(summary: Entry) -> tuple[str, str] | None:
    """The headline of a comparison, and how sure it is. None without a pair of finished runs."""
    differences = [each for each in summary["differences"] if each["mean"] is not None]
    if not differences:
        return None
    chosen = summary.get("investment", {}).get("best")  # it leads, though a dearer one may save more
    best = min(differences, key=lambda each: (each["policy"] != chosen, each["mean"]))
    name, base = (short_name(summary, best[key]) for key in ("policy", "against"))
    amount = f"{number(abs(best['mean']))} {summary['currency']}"
    if base_cost := summary["policies"][best["against"]]["cost"]["mean"]:
        amount += f" ({percent(abs(best['mean'] / base_cost))})"
    span = "the day" if summary["days"] == 1 else counted(summary["days"], "day")
    saves = best["mean"] < 0
    headline = f"{name} saves {amount} against {base}" if saves else f"{base} saves {amount} against {name}"
    headline = f"{name} costs the same as {base}" if number(best["mean"]) == "0" else headline
    if best.get("exact"):
        return f"{headline} over {span}", "Nothing is sampled, so the difference is exact for these inputs."
    if not best["ci95"]:
        return f"{headline} over {span}", "One run is too few to tell how sure that is."
    ends = sorted(-end if saves else end for end in best["ci95"])
    if number(ends[0]) == number(ends[1]):
        return f"{headline} over {span}", "Every run gave about the same saving."
    doubt = ", so it may be chance" if ends[0] < 0 else ""
    return f"{headline} over {span}", f"The saving's 95% interval is {interval(ends)}{doubt}."


def verdict(summary: Entry) -> str:
    """Which investment is best. Empty where none was appraised."""
    found = summary.get("investment")
    if not found or found["best"] is None:
        return ""
    best = short_name(summary, found["best"])
    if entry := summary["economics"].get(found["best"]):
        text = f"Best investment: {best}, with an NPV of {number(entry['npv'])} {summary['currency']}"
        text += f" and a payback of {_years(entry['payback_years'])} years." if entry["payback_years"] else "."
        if entry["npv_ci95"] and entry["npv_ci95"][0] < 0:
            text += " Its interval reaches below 0."
    else:
        text = f"No alternative has a positive NPV: {best} is best."
    if found["estimate"]:
        text += f" This is an estimate from {counted(summary['days'], 'day')}; simulate a year before deciding."
    return text


def economics(summary: Entry) -> Listing:
    entries, rows = summary.get("economics", {}), list[Sequence[str]]()
    if not entries:
        return Listing("", (), ())
    shown: dict[str, Callable[[Any], str]] = {
        "annual_saving": number,
        "npv": number,
        "irr": percent,
        "payback_years": _years,
    }
    for name, entry in entries.items():
        cells = (MISSING if entry["npv"] is None else show(entry[key]) for key, show in shown.items())
        rows.append((short_name(summary, name), number(entry["extra_capital"]), *cells))
        if entry["npv_ci95"]:
            ranges = (" to ".join(map(show, entry[f"{key}_ci95"])) for key, show in shown.items())
            rows.append(("  95% interval", "", *ranges))
    terms = dict.fromkeys(f"{each['years']} years at {percent(each['discount_rate'])}" for each in entries.values())
    note = f"In {summary['currency']}, over {' or '.join(terms)}. The saving is net of fixed costs."
    if any(
        abs(each["annual_penalty_saving"] or 0) > 0.05 * abs(each["annual_saving"] or 0) for each in entries.values()
    ):
        note += " Over 5% of a saving is notional penalties: see annual_penalty_saving in summary.json."
    found = summary["investment"]
    title = f"{'Estimated return' if found['estimate'] else 'Return'} against {short_name(summary, found['against'])}"
    return Listing(title, ("Case", "Extra capital", "Saving a year", "NPV", "IRR", "Payback, years"), rows, note)


def _years(years: float | None) -> str:
    return "never" if years is None else number(years, decimals=1)
