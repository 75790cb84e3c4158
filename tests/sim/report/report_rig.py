"""Small districts run through the real loop, and a reader of the pages that they give."""

from html.parser import HTMLParser

from sim.results.scorecard import Scorecard
from sim.results.tables import day_table, plan_table
from sim.scenario import from_mapping
from sim.simulator import Simulator
from sim.writing import append_csv

AWKWARD = "<b>=1+1 $x_ 能源站"
STORE = {"capacity_kwh": 100, "max_kw": 25, "soc_min": 0.1, "soc_max": 0.9}
EQUIPPED = {
    "loads": {"electric_kw": {"00:00": 200, "08:00": 420}, "heat_kw": 150, "cooling_kw": 80},
    "shiftable_share": 0.1,
    "cchp": {"max_kw": 300, "efficiency": 0.35, "absorption": {"max_kw": 60, "cop": 1.2}},
    "boiler": {"max_kw": 300, "efficiency": 0.9},
    "heat_pump": {"max_input_kw": 20, "cop": 3},
    "chiller": {"max_input_kw": 30, "cop": 4},
    "pv": {"rated_kw": 100, "output_kw": {"00:00": 0, "08:00": 80, "16:00": 0}},
    "battery": STORE,
    "heat_store": STORE,
    "cold_store": STORE,
}
UNCOOLED = {"loads": {"electric_kw": 100, "heat_kw": 40, "cooling_kw": {"00:00": 0, "12:00": 7, "14:00": 0}}}


def district(stations, *overrides):
    """A chain of stations on all three networks, in hourly steps."""
    names = list(stations)
    ends = [{"from": a, "to": b} for a, b in zip(names, names[1:], strict=False)]
    networks = {
        "power": {
            "voltage_kv": 10,
            "lines": [end | {"length_km": 0.1, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.3} for end in ends],
        },
        "gas": {
            "pressure_min_mpa": 10,
            "pressure_max_mpa": 50,
            "pipes": [end | {"weymouth_m3_per_h_mpa": 800} for end in ends],
        },
        "heat": {
            "min_degc": 50,
            "max_degc": 100,
            "pipes": [end | {"length_km": 1, "flow_kg_per_s": 1, "loss_w_per_m_k": 0.2} for end in ends],
        },
    }
    data = {
        "time": {"start": "2024-07-15", "timezone": "Europe/Berlin"},
        "tariff": {"buy_per_kwh": {"00:00": 0.3, "08:00": 1.0}, "sell_per_kwh": 0.1, "gas_per_m3": 2.2},
        "stations": stations,
        "controller": {"dispatch_step_minutes": 60, "day_ahead_step_minutes": 60, "replan_every_minutes": 720},
    }
    return from_mapping(data | ({"networks": networks} if ends else {}), overrides)


def record(stage, scenario):
    """Writes a run's tables and returns its summary."""
    scorecard = Scorecard(scenario, seed=41)
    for day, _ in Simulator(scenario).days(seed=41):
        scorecard.add(day)
        append_csv(stage / "timeseries.csv", day_table(scenario, day))
        append_csv(stage / "plan.csv", plan_table(scenario, day.plan))
    return scorecard.summary()


class Report(HTMLParser):
    """What a browser would make of report.html."""

    def __init__(self, stage):
        super().__init__()
        self.tags, self.links, self.rows, self.text, self.in_cell = [], [], [], "", False
        self.plots = {path.stem for path in stage.glob("plots/*.png")}
        self.feed((stage / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]
        self.in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])

    def handle_endtag(self, tag):
        self.in_cell = False

    def handle_data(self, data):
        if self.tags and self.tags[-1] == "script":
            return
        self.text += data
        if self.in_cell:
            self.rows[-1].append(data)

    def row(self, first):
        return next(row[1:] for row in self.rows if row[0] == first)
