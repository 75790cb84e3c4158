"""Runs each scenario under cases/ through the command line. Its comments say what must come out:

`# expect: KEY VALUE TOLERANCE` names a dotted key of summary.json. A list counts its entries, and the
tolerance is absolute.
`# at_most: KEY VALUE` likewise.
`# refuse: WORD ...` asks for exit status 2, no traceback, and each word in the message.
`# command: NAME OPTION ...` takes the place of `run`, and `# state: JSON` is the state for `dispatch`.

The closed loop's cases run at the default solver settings, as users do. The model's ask for the exact optimum.
"""

import json
import re
import shlex
from pathlib import Path

import pytest

from sim.cli import main

CASES = Path(__file__).parent / "cases"
AT_DEFAULTS = ("control", "horizon", "loop")


def lines(text, name):
    return re.findall(rf"^# {name}: (.+)", text, re.MULTILINE)


def exit_status(case, text, folder):
    usual = "run" if case.parent.name in AT_DEFAULTS else "run --set controller.solver.gap=0.00001"
    command, *options = shlex.split([*lines(text, "command"), usual][0])
    for state in lines(text, "state"):
        (folder / "state.json").write_text(state, encoding="utf-8")
        options += ["--state", str(folder / "state.json")]
    with pytest.raises(SystemExit) as ended:
        main([command, str(case), *options, "--out", str(folder / "out"), "--no-plots"])
    return ended.value.code or 0


def number_at(summary, key):
    value = summary
    for part in key.split("."):
        value = value[part]
    return len(value) if isinstance(value, list) else value


@pytest.mark.parametrize("case", sorted(CASES.rglob("*.yaml")), ids=lambda case: case.relative_to(CASES).as_posix())
def test_a_case_gives_its_known_answer(case, tmp_path, capsys):
    text = case.read_text(encoding="utf-8")
    expectations = [line.split()[:3] for line in lines(text, "expect")]
    ceilings = [line.split()[:2] for line in lines(text, "at_most")]
    words = " ".join(lines(text, "refuse")).lower().split()
    assert expectations or ceilings or words, "the case needs an `# expect:`, `# at_most:` or `# refuse:` comment"

    status = exit_status(case, text, tmp_path)
    message = capsys.readouterr().err
    assert status == (2 if words else 0), message
    if words:
        assert "Traceback" not in message
        assert [word for word in words if word not in message.lower()] == [], message
        return
    summary = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))
    found = [(key, number_at(summary, key)) for key, _, _ in expectations]
    assert found == [(key, pytest.approx(float(value), abs=float(within))) for key, value, within in expectations]
    assert [(key, number_at(summary, key)) for key, most in ceilings if number_at(summary, key) > float(most)] == []
    assert case.parent.name not in AT_DEFAULTS or (summary["audit_faults"], summary["fallbacks"]) == ([], 0)
