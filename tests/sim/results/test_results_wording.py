import pytest

from sim.cli import notices
from sim.wording import as_cost, heading, in_ascii, number, percent


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (number(-1234.56), "−1,235"),
        (number(0.0004), "0.0004"),
        (number(-1234.56, decimals=1), "−1,234.6"),
        (number(-0.001, signed=True, decimals=1), "+0.0"),
        (in_ascii(number(float("nan"), decimals=2)), "-"),
        (in_ascii(number(as_cost("sale", 3), decimals=2)), "-3.00"),
        (in_ascii(heading("co2")), "CO2"),
        (percent(0.00005), "0.005%"),
        (percent(1e-9), "<0.001%"),
    ],
)
def test_numbers_and_titles(text, expected):
    assert text == expected


def test_a_failed_long_view_is_named_in_words():
    failed = {"kind": "look_ahead", "time": "2024-07-15T08:00:00+02:00", "reason": "no answer"}
    said = list(notices.warnings({"fallback_reasons": [failed]}))
    assert said == ["the long view for 2024-07-15 08:00 failed: no answer"]
