import textwrap

import pytest

from sim.errors import InputError
from sim.scenario import from_mapping

SMALLEST = {"time": {"start": "2024-07-15"}, "tariff": {"buy_per_kwh": 1}, "stations": {"A": {}}}


@pytest.fixture(scope="session")
def small():
    """The smallest scenario, with overrides."""
    return lambda *overrides: from_mapping(SMALLEST, overrides)


@pytest.fixture
def write(tmp_path):
    def write(text, name="site.yaml", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(textwrap.dedent(text).lstrip("\n").encode(encoding))
        return path

    return write


@pytest.fixture
def refusal():
    def refusal(call, *arguments):
        with pytest.raises(InputError) as caught:
            call(*arguments)
        return str(caught.value)

    return refusal
