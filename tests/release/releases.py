"""The pinned releases: where each keeps its files, and what the tests must know of its scenario."""

from dataclasses import dataclass
from pathlib import Path

SEED = 3


@dataclass(frozen=True, eq=False)
class Release:
    commit: str
    source: str  # `versions.source` in its summaries
    folder: str
    program: str  # a module with `main()`
    policy: str  # a user's policy that records what it is given
    first_day: str
    utc_offset: str
    saved_at: str  # the time of the state in run/
    probed_steps: dict[str, int]  # the start, a step during the CCHP's outage, and one whose forecast covers tomorrow
    weather_shape: tuple[int, int]  # the steps, and the columns of loads and sources

    @property
    def data(self):
        return Path(__file__).parent / self.folder

    @property
    def scenario(self):
        return self.data / "scenario.yaml"

    def time(self, time_of_day):
        """On the first day, as results write it."""
        return f"{self.first_day}T{time_of_day}:00{self.utc_offset}"

    def state_name(self, time_of_day):
        return f"state-{self.first_day}T{time_of_day.replace(':', '')}.yaml"


RELEASES = (
    Release(
        commit="1a0c8ca",
        source="ea21b474952d",
        folder="data",
        program="program",
        policy="release_policy:Recording",
        first_day="2024-07-15",
        utc_offset="+08:00",
        saved_at="09:30",
        probed_steps={"0000": 0, "1500": 30, "2330": 47},
        weather_shape=(96, 18),
    ),
    Release(
        commit="ff3a49c",
        source="a217733a1dd9",
        folder="data_ff3a49c",
        program="program_ff3a49c",
        policy="policy_ff3a49c:Linking",
        first_day="2024-01-30",
        utc_offset="-05:00",
        saved_at="09:00",
        probed_steps={"0000": 0, "1500": 15, "2300": 23},
        weather_shape=(72, 24),
    ),
)
