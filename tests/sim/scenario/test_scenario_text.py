"""YAML as people and their editors save it."""

from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sim.errors import InputError
from sim.scenario import limits, load

TEXT = """\
time: {start: 2024-07-15}  # a Monday
tariff:
  buy_per_kwh:
    0:00: 0.3
    17:00: 1.0
stations:
  NAME: {loads: {electric_kw: 1e2}}
"""


@pytest.mark.parametrize("name", ["NO", "007", "1.10", "null", "17:00", "<b>=1+1 $x_ 能源站"])
def test_a_name_stays_as_written(write, name):
    scenario = load(write(TEXT.replace("NAME", name)))
    assert scenario.district.stations == (name,)
    assert scenario.forecast.load_kw[0, 0] @ scenario.forecast.buy_per_kwh / 12 == pytest.approx(100 * (17 * 0.3 + 7))


def test_a_reference_to_a_name_stays_as_written(write):
    text = TEXT.replace("NAME", "1.1") + "  1.10: {}\ngrid: {station: 1.10}"
    assert load(write(text)).district.grid.station == 1


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [("utf-8-sig", "能源站"), ("utf-16", "能源站"), ("utf-16-be", "Süd"), ("gbk", "能源站"), ("cp1252", "Süd")],
)
def test_encodings(write, encoding, name, line_end):
    text = TEXT.replace("NAME", name)
    scenario = load(write(text.replace("\n", line_end), "saved.yaml", encoding))
    assert scenario.fingerprint == load(write(text)).fingerprint
    assert any("save the file as UTF-8" in warning for warning in scenario.warnings) == ("utf" not in encoding)


def test_tabs_between_words_are_spaces(write):
    tabbed = TEXT.replace(": ", ":\t").replace("\n", "\t\n") + "\t\n\t# the end"
    assert load(write(tabbed, "tabbed.yaml")).fingerprint == load(write(TEXT)).fingerprint


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT.replace("  NAME", "\tNAME"), "line 7: it is indented with a tab"),
        (TEXT.replace("1e2}}", "1e2}"), "begins on line 7"),
        (TEXT.replace("tariff:", "tariff："), "line 2: it has a full-width colon"),
        (TEXT + "---\nname: x", "second document"),
        (TEXT + "name: *absent", "no anchor"),
        (TEXT + "name: &self [*self]", "no anchor"),
        (TEXT + "name: !!python/name:math.pi x", "is not allowed"),
        (TEXT + "format: 2\nnew_key: 1", "upgrade stationsim"),
        (TEXT + "  B:", "write {} for a station"),
        (TEXT.replace("NAME: ", "NAME:\xa0"), "line 7: it has a no-break or wide space"),
        ("a: [" + "1," * (limits.VALUES + 1) + "]", "values or lines"),
        ("# nothing", "it is empty"),
        ("time,kw\n1,2", "not a scenario"),
        ("PK\x03\x04" + "a" * 50 + "\0a", "not text"),
        (TEXT.replace("17:00: 1.0", "17:00:"), "line 5: tariff.buy_per_kwh.17:00: write one number"),
        ("a: " + "[" * 50 + "]" * 50, "nesting passes the limit"),
        ("a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(30)), "nesting passes the limit"),
        ("a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 30}]\n" for n in range(9)), "aliases expanded"),
        ("#" * (limits.FILE_MB * 1_000_000 + 1), "larger than the limit"),
    ],
    ids=lambda value: value if len(value) < 45 and value.isprintable() else "",
)
def test_text_that_cannot_be_read(write, refusal, text, words):
    assert words in refusal(load, write(text))


@settings(
    max_examples=150, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(st.integers(0, len(TEXT)), st.integers(0, 4), st.text(" \t\n:,-?[]{}&*!|>'\"%#\\x1\x07\u2028", max_size=3))
def test_a_slip_of_the_keyboard_loads_or_is_refused(write, at, removed, typed):
    with suppress(InputError):
        load(write(TEXT[:at] + typed + TEXT[at + removed :]))
