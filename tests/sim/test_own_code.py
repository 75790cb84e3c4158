"""A user's policy as a file or a class, its errors, and files that are named like our packages."""

import json
import os
import subprocess
import sys
import threading
import traceback
from pathlib import Path

import pytest

import sim
from sim.cli import main

ROOT = Path(__file__).parents[2]
# 100 kW for 24 hours at 0.5 is 1,200. The policy below sheds 10 kW at 2 instead, which makes 1,560.
SITE = {
    "time": {"start": "2024-07-15", "timezone": "Asia/Shanghai"},
    "tariff": {"buy_per_kwh": 0.5, "unserved_per_kwh": {"electric": 2}},
    "stations": {"A": {"loads": {"electric_kw": 100}}},
    "controller": {"day_ahead_step_minutes": 60, "dispatch_step_minutes": 60, "policy": "rules"},
}
POLICY = """\
import json
from dataclasses import dataclass, replace
from sim import Setpoints
pass  # loaded
@dataclass
class Mine:
    site: "object"
    def __post_init__(self):
        pass  # built
    def decide(self, measurement, forecast):
        if measurement.step == 3:
            pass  # deciding
        return replace(Setpoints.idle(self.site.district), shed_kw=[[10], [0], [0]])
    def save_memory(self):
        pass  # saving
    def restore_memory(self, memory): ...
"""


@pytest.fixture(autouse=True)
def in_a_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    write("site.yaml", json.dumps(SITE))


def write(name, text=POLICY):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def cost(*arguments):
    return sim.run(*arguments).summary["cost"]["total"]


def python(*arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=environment)


def shedding(shed_kw):
    class Sheds:
        def __init__(self, site):
            self.asked = sim.Setpoints(**vars(sim.Setpoints.idle(site.district)) | {"shed_kw": [[shed_kw], [0], [0]]})

        def decide(self, measurement, forecast):
            return self.asked

    return Sheds


@pytest.mark.parametrize(
    ("file", "named"),
    [
        ("my policies/v1.2.py", "my policies/v1.2.py"),
        ("a/json.py", "a\\json.py"),
        ("sim.py", "./sim.py"),
        ("sim.py", "sim"),
        ("controller.py", "controller"),
        ("plant/mine.py", "plant.mine"),
    ],
)
def test_a_policy_is_found_whatever_its_file_is_called(file, named):
    write(file)
    assert cost("site.yaml", [f"controller.policy={named}:Mine"]) == pytest.approx(1560)


def test_a_file_imports_its_neighbours_and_an_edit_is_seen():
    write("deep/beside_mine.py", "KW = 20")
    for shed, expected in (("10", 1560), ("KW", 1920)):
        write(
            "deep/mine.py", POLICY.replace("[10]", f"[{shed}]").replace("pass  # loaded", "from beside_mine import *")
        )
        result = sim.montecarlo(
            "site.yaml", 1, ["controller.policy=deep/mine.py:Mine"], sim.Options(out="o", plots=False)
        )
        assert result.runs["total"][0] == pytest.approx(expected)


def test_a_scenario_names_a_file_beside_it_and_that_runs_only_with_consent():
    write("site/mine.py", POLICY.replace("pass  # loaded", "open('ran', 'w').close()"))
    write("site/scenario.yaml", "extends: ../site.yaml\ncontroller: {policy: 'mine.py:Mine'}")
    write("site/self_trusting.yaml", "extends: scenario.yaml\nallow_code: true")
    for path, overrides in (("site", []), ("site", ["allow_code=false"]), ("site/self_trusting.yaml", [])):
        with pytest.raises(sim.InputError, match="add --set allow_code=true"):
            sim.run(path, overrides)
    loaded = sim.load("site", {"allow_code": True})
    assert not Path("ran").exists()
    assert cost(loaded) == cost("site", ["allow_code=true"]) == pytest.approx(1560)


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ("absent.py:Mine", "absent.py cannot be read"),
        ("mine.py", "write mine.py:Class"),
        ("mine.py:Yours", "has no 'Yours'"),
        ("random:Mine", "hides your random.py, so write random.py:Mine"),
        ("needs_plant.py:Mine", "needs_plant.py, line 1.*package named 'plant', which clashes with your .*plant.py"),
        (dict, "no method decide"),
        (shedding(0).__new__(shedding(0)), "give the class itself"),
    ],
)
def test_a_policy_that_cannot_be_found_gets_its_fix(policy, words):
    for name in ("mine.py", "random.py", "plant.py"):
        write(name)
    write("needs_plant.py", "from plant import Mine")
    with pytest.raises(sim.InputError, match=words):
        sim.run("site.yaml", {"controller.policy": policy})


@pytest.mark.parametrize(
    ("where", "statement", "kind", "words", "when"),
    [
        ("deciding", "json.loads('{')", json.JSONDecodeError, "Expecting property", "at 2024-07-15T03:00+08:00"),
        ("deciding", "open('weights.npy')", FileNotFoundError, "weights.npy", "at 2024-07-15T03:00+08:00"),
        ("deciding", "import pandas; pandas.Series([1])[5]", KeyError, "5", "at 2024-07-15T03:00+08:00"),
        ("saving", "1 / 0", ZeroDivisionError, "by zero", "at 2024-07-15T23:00+08:00"),
        ("built", "self.site.absent", AttributeError, "absent", "as it was built"),
        ("loaded", "json.absent", AttributeError, "absent", "as it was loaded"),
        ("loaded", "x = = 1", SyntaxError, "invalid syntax", "as it was loaded"),
    ],
)
def test_an_error_keeps_its_type_file_line_and_time(capsys, where, statement, kind, words, when):
    line = POLICY[: POLICY.index(f"# {where}")].count("\n") + 1
    write("mine.py", POLICY.replace(f"pass  # {where}", statement))
    note = f"policy mine.py:Mine {when}, in {Path('mine.py').absolute()}, line {line}"
    with pytest.raises(kind, match=words) as raised:
        sim.run("site.yaml", ["controller.policy=mine.py:Mine"])
    assert raised.value.__notes__ == [note]
    assert f'mine.py", line {line}' in "".join(traceback.format_exception(raised.value, chain=False))
    with pytest.raises(SystemExit, match="1"):
        main(["site.yaml", "--set", "controller.policy=mine.py:Mine"])
    (said,) = capsys.readouterr().err.splitlines()
    assert said.startswith(f"error: {kind.__name__}: ") and words in said and note in said


def test_an_exhausted_iterator_is_reported_as_that():
    write("mine.py", POLICY.replace("pass  # deciding", "next(iter(()))"))
    (error,) = sim.montecarlo("site.yaml", 1, ["controller.policy=mine.py:Mine"]).runs["error"]
    assert error.startswith("StopIteration") and error.endswith("mine.py, line 12)")


def test_a_class_is_a_policy():
    in_mapping = SITE | {"controller": SITE["controller"] | {"policy": shedding(20)}}
    assert [cost("site.yaml", {"controller.policy": shedding(10)}), cost(in_mapping)] == pytest.approx([1560, 1920])
    runs = sim.compare(SITE, ["rules", shedding(10), shedding(20)], runs=1, options=sim.Options(workers=1)).runs
    assert runs["total"].tolist() == pytest.approx([1200, 1560, 1920]) and runs["policy"].is_unique


def test_a_class_that_cannot_be_pickled_needs_one_worker():
    class Locked(shedding(10)):
        lock = threading.Lock()

    alone = sim.compare(SITE, ["rules", Locked], runs=1, options=sim.Options(workers=1))
    assert alone.runs["total"][1] == pytest.approx(1560)
    with pytest.raises(sim.InputError, match="cannot be sent to workers.*use one worker"):
        sim.compare(SITE, [Locked, "rules"], runs=1, options=sim.Options(workers=2))


def test_workers_run_files_and_a_scripts_class_among_files_named_like_our_packages():
    """The script's folder comes before our packages on the path, and so does `policies` when the workers start."""
    for name in ("controller.py", "plant.py", "policies/sim.py"):
        write(name)
    script = f"""
import sys, sim
{POLICY}
if __name__ == "__main__":
    sys.path.insert(0, "policies")
    policies = ["controller:Mine", "policies/sim.py:Mine", Mine]
    print(sim.compare("site.yaml", policies, runs=1, options=sim.Options(workers=2)).runs["total"].round().tolist())
"""
    write("script.py", script)
    done = python("script.py")
    assert done.stdout == "[1560.0, 1560.0, 1560.0]\n", done.stderr


@pytest.mark.parametrize("code", ["import controller, sim", "import sim; from controller import Mine"])
def test_a_script_that_imports_its_own_controller_is_told_of_the_clash(code):
    write("controller.py", "class Mine: ...")
    write("script.py", code)
    said = python("script.py").stderr.splitlines()[-1]
    assert f"clashes with your {Path('controller.py').absolute()}; rename yours" in said
