"""Links that carry heat or cooling between stations."""

from collections.abc import Iterator

import numpy as np

from controller.model.context import BuildContext, ModelDay
from controller.model.formulation import ProblemData
from controller.model.part import Bound, Part
from controller.solver.builder import Term, select, weighted_sum
from controller.solver.program import Instance
from plant.arrays import Array


class LinkModel(Part):
    """What each link sends either way. One with a loss never does both at once, which would burn energy."""

    def __init__(self, context: BuildContext) -> None:
        builder, self.links = context.builder, context.district.links
        self._ports = context.district.link_ports
        self.legs_kw = [builder.variable(len(self.links), 0, self.links.max_kw) for _ in range(2)]
        lossy = self.links.loss_share > 0
        forth_kw, back_kw = (select(lossy, leg_kw) for leg_kw in self.legs_kw)
        builder.complementarity(forth_kw, self.links.max_kw[lossy], back_kw, self.links.max_kw[lossy])

    def supply_kw(self, carrier: int, legs_kw: list[Term] | None = None) -> Term:
        """[station, step]: what arrives less what is sent, as planned or at other flows."""
        ports: list[Array] = np.split(self._ports[carrier], 2, axis=1)
        return sum(map(weighted_sum, ports, legs_kw or self.legs_kw))

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        for leg_kw in self.legs_kw if len(self.links) else ():
            instance.limit(leg_kw, high=self.links.max_kw[:, None] * data.available.link)

    def limits(self, instance: Instance, data: ProblemData) -> Iterator[Bound]:
        legs = np.hstack([instance.columns(leg_kw) for leg_kw in self.legs_kw])
        for label, columns in zip(self.links.labels, legs, strict=True):
            yield Bound("link", label, columns)
