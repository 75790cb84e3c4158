import re
from pathlib import Path

import pytest

import sim

PAGE = Path(__file__).parents[2] / "docs" / "own-data.md"


def test_the_scenario_on_the_page_reads_files_like_those_on_the_page(tmp_path):
    text = PAGE.read_text(encoding="utf-8")
    meter_header, price_header = (re.search(pattern, text, re.M)[0] for pattern in ("^Zeitpunkt.*", '^"MTU.*'))
    readings = [f"15.07.2024 {quarter // 4:02}:{quarter % 4 * 15:02};112,5" for quarter in range(1, 97)]
    prices = [f'"15.07.2024 {hour:02}:00 - 15.07.2024 {hour + 1:02}:00","80.00"' for hour in range(24)]
    (tmp_path / "meter.csv").write_text("\n".join([meter_header, *readings]), encoding="utf-8")
    (tmp_path / "prices.csv").write_text("\n".join([price_header, *prices]), encoding="utf-8")
    (tmp_path / "scenario.yaml").write_text(re.search(r"```yaml\n(.*?)```", text, re.S)[1], encoding="utf-8")
    results = sim.run(tmp_path / "scenario.yaml", ["stations.works.battery=null"])
    assert results.summary["cost"]["total"] == pytest.approx(96 * 112.5 * 0.08)
