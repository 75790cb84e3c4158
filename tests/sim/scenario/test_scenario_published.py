"""The starter, the schema and the page of keys."""

import json
import re
from pathlib import Path

from sim.scenario import load
from sim.scenario.schema import schema_text
from sim.scenario.starter import write_starter

DOCS = Path(__file__).parents[3] / "docs"


def test_the_starter_loads_without_a_warning(tmp_path):
    paths = write_starter(tmp_path / "new" / "site")
    assert [path.name for path in paths] == ["scenario.yaml", "profiles.csv", "scenario.schema.json"]
    scenario = load(paths[0])
    assert (scenario.district.stations, scenario.warnings) == (("works", "office"), ())


def test_the_starter_leaves_a_users_file_alone(write, tmp_path, refusal):
    mine = write("mine", "profiles.csv")
    assert "already holds profiles.csv" in refusal(write_starter, tmp_path)
    assert "cannot be written" in refusal(write_starter, mine)
    assert (list(tmp_path.iterdir()), mine.read_text()) == ([mine], "mine")


def test_the_published_schema_is_current():
    published = json.loads((DOCS / "scenario.schema.json").read_text(encoding="utf-8"))
    assert published == json.loads(schema_text()), "run: python -m sim.scenario.schema > docs/scenario.schema.json"


def test_the_page_names_every_key():
    schema = json.loads(schema_text())
    del schema["$defs"]["FileSeries"]  # it has a page of its own
    keys = {key for model in (schema, *schema["$defs"].values()) for key in model.get("properties", ())}
    code = " ".join(re.findall(r"`([^`\n]+)`", (DOCS / "scenario.md").read_text(encoding="utf-8")))
    assert keys - set(re.findall(r"\w+", code)) == set()


def test_the_pages_first_example_loads(write):
    example = re.search(r"```yaml\n(.*?)```", (DOCS / "scenario.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    assert load(write(example)).district.stores.labels == ("A.battery",)
