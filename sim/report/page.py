"""A report's parts as plain data, and their rendering as one HTML file."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from ruamel.yaml import YAML

from sim import wording
from sim.report.explorer import Explorer
from sim.report.plots.panels import Chart
from sim.report.plots.style import font_advice, styled
from sim.results.provenance import versions
from sim.scenario import Scenario


class Fact(NamedTuple):
    """A headline figure at the top of a report."""

    name: str
    value: str
    unit: str = ""


@dataclass(frozen=True)
class Table:
    """A table of formatted cells."""

    title: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    strong_rows: Sequence[int] = ()
    remarks: Sequence[str] = ()  # one under each row
    text_columns: int = 1  # the rest hold numbers


@dataclass(frozen=True)
class Section:
    """A heading with its tables and text."""

    title: str
    tables: Sequence[Table]
    text: str = ""


@dataclass(frozen=True)
class Picture:
    """A saved chart, encoded for embedding in the page."""

    name: str
    title: str
    caption: str
    base64: str
    narrow_base64: str  # laid out for a phone


@dataclass(frozen=True)
class Page:
    """All that one report shows, in its order."""

    kind: str
    answer: str
    detail: str = ""
    facts: Sequence[Fact] = ()
    warnings: Sequence[str] = ()
    sections: Sequence[Section] = ()
    inputs_note: str = ""
    pictures: Sequence[Picture] = field(default=(), repr=False)
    explorer: Explorer | None = field(default=None, repr=False)  # it follows the first section


def draw(stage: Path, scenario: Scenario, charts: Iterable[Chart | None], names: Iterable[str] = ()) -> list[Picture]:
    """Saves each chart under plots/. Pass a generator, so that each is built in our style and freed in turn."""
    pictures = []
    with styled([*users_words(scenario), *names]):
        for chart in filter(None, charts):
            path = stage / "plots" / f"{chart.name}.png"
            path.parent.mkdir(exist_ok=True)
            wide, narrow = chart.figure.png(), chart.figure.narrow_png()
            path.write_bytes(wide)
            encoded = (base64.b64encode(png).decode() for png in (wide, narrow))
            pictures.append(Picture(chart.name, chart.title, chart.caption, *encoded))
    return pictures


def users_words(scenario: Scenario) -> list[str]:
    district = scenario.district
    labels = [label for fleet in district.fleets.values() for label in fleet.labels]
    return [scenario.currency, *district.stations, *labels]


def write(stage: Path, scenario: Scenario, summary: dict[str, Any], page: Page) -> None:
    """Renders the page as report.html, with the scenario's inputs and the versions at its end."""
    templates = Environment(
        loader=PackageLoader("sim.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    html = templates.get_template("report.html").render(
        page=page,
        name=scenario.name,
        period=wording.period(scenario.clock),
        stations=wording.counted(len(scenario.district.stations), "station"),
        warnings=list(
            dict.fromkeys(
                [*page.warnings, *summary.get("warnings", scenario.warnings), *font_advice(users_words(scenario))]
            )
        ),
        inputs=_input_blocks(scenario.inputs),
        provenance=_provenance(scenario, summary),
    )
    (stage / "report.html").write_text(html, encoding="utf-8")


def _input_blocks(inputs: dict[str, Any]) -> list[tuple[str, str]]:
    """YAML under a heading: the general keys, then the long parts."""
    long = [key for key in ("stations", "networks") if inputs.get(key)]
    general = {key: value for key, value in inputs.items() if key not in long}
    return [("General", _yaml(general)), *((key.capitalize(), _yaml({key: inputs[key]})) for key in long)]


def _yaml(data: dict[str, Any]) -> str:
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.width = 100
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.dump(data, text)
    return text.getvalue()


def _provenance(scenario: Scenario, summary: dict[str, Any]) -> list[tuple[str, str]]:
    draws = [(key.capitalize(), str(summary[key])) for key in ("seed", "run") if summary.get(key) is not None]
    listed = ", ".join(f"{name} {version}" for name, version in versions().items())
    return [*draws, ("Scenario fingerprint", scenario.fingerprint[:16]), ("Versions", listed)]
