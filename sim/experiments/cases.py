"""The paper's cases (section 4.2), and the conclusions that it draws from them (section 5)."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    """One column of the paper's tables: a shiftable share, a PV band and a mode of operation."""

    shiftable_share: float
    pv_band: float
    operation: str = "collaborative"

    @property
    def name(self) -> str:
        return f"{self.operation}, shift {self.shiftable_share:.0%}, band {self.pv_band:.0%}"

    @property
    def overrides(self) -> tuple[str, ...]:
        return (
            f"operation={self.operation}",
            f"stations.*.shiftable_share={self.shiftable_share}",
            f"controller.pv_band={self.pv_band}",
        )

    def is_freer_than(self, other: "Case") -> bool:
        """Whether this case relaxes the other, so that the other's commitment should cost no more here."""
        linked = self.operation in ("collaborative", other.operation)
        return linked and self.shiftable_share >= other.shiftable_share and self.pv_band <= other.pv_band


def _numbered(*cases: Case) -> dict[str, Case]:
    return {
        f"Case {number}: shift {case.shiftable_share:.0%}, band {case.pv_band:.0%}": case
        for number, case in enumerate(cases, 1)
    }


# The paper gives no settings for Table 6, but its collaborative column equals Case 2 of Table 8.
COLLABORATION = (Case(0.1, 0, "independent"), Case(0.1, 0))
SHIFTING = tuple(Case(share, 0.6) for share in (0, 0.05, 0.1, 0.2))
BANDS = tuple(Case(0.1, band) for band in (0, 0.3, 0.6, 0.9))

TABLES = {
    "table_6": {case.operation.capitalize(): case for case in COLLABORATION},
    "table_7": _numbered(Case(0, 0), *SHIFTING),
    "table_8": _numbered(Case(0, 0), *BANDS),
}
TITLES = {
    "table_6": "Table 6: independent against collaborative operation",
    "table_7": "Table 7: demand response",
    "table_8": "Table 8: PV uncertainty",
}
CASES = tuple(dict.fromkeys(case for table in TABLES.values() for case in table.values()))


@dataclass(frozen=True)
class Claim:
    """A conclusion of the paper: the cost rises, or falls, along a sequence of cases."""

    text: str
    span: str
    cases: tuple[Case, ...]
    sign: int  # of the change in cost from each case to the next


CLAIMS = (
    Claim("Collaboration lowers the cost", "From independent to collaborative", COLLABORATION, -1),
    Claim("More demand response lowers the cost", "From 0% to 20% shiftable load", SHIFTING, -1),
    Claim("More PV uncertainty raises the cost", "From a band of 0% to 90%", BANDS, +1),
)
