"""What a run tells whoever shows its progress."""

from typing import Any


class Observer:
    """This one shows nothing."""

    def resumed(self, step: int) -> None:
        """An interrupted run goes on from this midnight."""

    def discarded(self) -> None:
        """An interrupted run was found, but it was not this one."""

    def planning(self) -> None:
        """The first day-ahead plan is being solved."""

    def reached(self, step: int) -> None:
        """This dispatch step is about to be decided."""

    def finished_day(self, day: dict[str, Any]) -> None:
        """With its entry of the summary's `daily`."""

    def drawing(self) -> None:
        """The plots and the report are being made."""
