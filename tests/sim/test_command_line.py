"""The command line's first word, and what it takes as a scenario."""

import configparser
from pathlib import Path

import pytest

import sim
from sim.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and returns its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        return stopped.value.code, "".join(capsys.readouterr())

    return run


def test_the_version_is_that_of_setup_cfg(command):
    setup = configparser.ConfigParser()
    setup.read(Path(__file__).parents[2] / "setup.cfg")
    assert command("--version") == (0, f"stationsim {setup['metadata']['version']}\n")
    assert "--version" in command("--help")[1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("montecralo summer --runs 3", "did you mean montecarlo?"),
        ("monte-carlo summer", "did you mean montecarlo?"),
        ("chek", "did you mean check?"),
        ("RUN summer", "did you mean run?"),
        ("version", "did you mean --version?"),
        ("optimise summer", "choose from run, plan, check"),
        ("sumer --no-plots", "did you mean summer?"),
        ("plan.yaml", "no such file"),
    ],
)
def test_a_mistyped_first_word_gets_a_suggestion(command, line, words):
    status, said = command(line)
    assert status == 2 and words in said


def test_a_folder_from_init_is_its_scenario_even_if_it_is_named_like_a_command(command):
    command("init plant")
    assert command("check plant") == command("check plant/") == command("check plant/scenario.yaml")
    assert sim.load(Path("plant")).name == "my_district"
    assert command("plant --set controller.policy=rules --no-plots")[0] == 0


def test_a_folder_named_like_a_bundled_scenario_is_not_passed_over_in_silence(command):
    command("init summer")
    assert "write ./summer" in sim.load("summer").warnings[0]
    assert sim.load("./summer").name == "my_district"


@pytest.mark.parametrize("name", ["montecarlo", "compare --policies paper,rules", "study"])
def test_runs_has_a_limit(command, name):
    status, said = command(f"{name} summer --runs 1000001")
    assert status == 2 and "limit of 1,000,000" in said
    assert not list(Path().iterdir())
