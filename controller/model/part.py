"""The one protocol that every part of the model follows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.model.context import ModelDay
from controller.model.formulation import ProblemData
from controller.solver.builder import Term
from controller.solver.program import Instance
from plant.arrays import Array


class Bound(NamedTuple):
    """A limit of the equipment that the model holds as a bound on some columns."""

    limit: str  # import, export, power, capacity or link
    where: str  # "grid", or the label of a device or link
    columns: Array
    sign: int = 1  # 1 for their upper bound, -1 for their lower bound


class Part:
    """Its constructor writes variables and constraints once. The defaults suit a part that adds nothing else."""

    cost: Term = 0.0  # money that the meters would bill, over the whole horizon
    penalty: Term = 0.0  # the price of its soft limits, which is on no bill
    recourse: Sequence[Term] = ()  # its variables that may follow the PV; all others are decided beforehand
    breaches: Sequence[Term] = ()  # its variables, [row, step], that are above 0 where a hard limit is broken

    def supply_kw(self, carrier: int) -> Term:
        """[station, step]: what it adds to that carrier's balance, minus what it takes."""
        return 0.0

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        """Writes one solve's data into the bounds of its variables."""

    def limits(self, instance: Instance, data: ProblemData) -> Iterator[Bound]:
        """The limits whose worth is reported to the user."""
        return iter(())
