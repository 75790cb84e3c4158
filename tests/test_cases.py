"""Runs each scenario under cases/ through the command line. Its comments say what must come out:

`# expect: KEY VALUE TOLERANCE` names a dotted key of summary.json. A list counts its entries, and the
tolerance is absolute.
`# refuse: WORD ...` asks for exit status 2, no traceback, and each word in the message.
"""

import json
import re
from pathlib import Path

import pytest

from sim.cli import main

CASES = Path(__file__).parent / "cases"


def exit_status(case, out):
    with pytest.raises(SystemExit) as ended:
        main([str(case), "--out", str(out), "--no-plots", "--set", "controller.solver.gap=0.00001"])
    return ended.value.code or 0


def number_at(summary, key):
    value = summary
    for part in key.split("."):
        value = value[part]
    return len(value) if isinstance(value, list) else value


@pytest.mark.parametrize("case", sorted(CASES.rglob("*.yaml")), ids=lambda case: case.relative_to(CASES).as_posix())
def test_a_case_gives_its_known_answer(case, tmp_path, capsys):
    text = case.read_text(encoding="utf-8")
    expectations = [line.split()[:3] for line in re.findall(r"^# expect:(.*)", text, re.MULTILINE)]
    words = " ".join(re.findall(r"^# refuse:(.*)", text, re.MULTILINE)).lower().split()
    assert expectations or words, "the case needs an `# expect:` or a `# refuse:` comment"

    status = exit_status(case, tmp_path)
    message = capsys.readouterr().err
    assert status == (2 if words else 0), message
    if words:
        assert "Traceback" not in message
        assert [word for word in words if word not in message.lower()] == [], message
        return
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    found = [(key, number_at(summary, key)) for key, _, _ in expectations]
    assert found == [(key, pytest.approx(float(value), abs=float(within))) for key, value, within in expectations]
