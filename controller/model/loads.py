"""Loads and their shifting (eqs. 25 and 55), and the devices that have no state: converters and thermal sources."""

from collections.abc import Iterator

import numpy as np

from controller.model.context import BuildContext, ModelDay, soft_limit
from controller.model.formulation import ProblemData
from controller.model.part import Bound, Part
from controller.solver.builder import Term, total, weighted_sum
from controller.solver.program import Instance
from plant.arrays import Array
from plant.district import CARRIERS, ELECTRIC
from plant.physics import converter_limit_kw, converter_ports


class LoadModel(Part):
    """Each station's loads, and the electric load that it moves within the day."""

    def __init__(self, context: BuildContext) -> None:
        builder, stations = context.builder, len(context.district.stations)
        self.load_kw = [builder.parameter(stations) for _ in CARRIERS]
        self.shift_kw = builder.variable(stations)
        self.shifted_kwh = builder.scalar(stations)  # so far
        # What is shifted comes back by the first midnight, and in a longer horizon again by its end.
        today = context.constant(lambda day: day.edges[:-1] < day.span.clock.day_span(day.span.start.step)[1])
        moved_kwh, missed_kwh = context.timed(lambda day: day.step_h, self.shift_kw), 0.0
        for steps in (today, np.ones(builder.steps))[: 2 - today.all()]:
            over_kwh, under_kwh = builder.scalar(stations), builder.scalar(stations)
            builder.equal(self.shifted_kwh + moved_kwh @ (1.0 * steps[:, None]), over_kwh - under_kwh)
            missed_kwh = missed_kwh + total(over_kwh + under_kwh)

        self.electric_kw = self.load_kw[ELECTRIC] + self.shift_kw
        self.cost = context.priced(lambda day: day.series.demand_response_per_kwh, self.shift_kw)
        self.penalty = context.daily(soft_limit, missed_kwh)

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        for variable, load_kw in zip(self.load_kw, data.conditions.load_kw, strict=True):
            instance.fix(variable, load_kw)
        shiftable_kw = data.conditions.shiftable_share * data.conditions.load_kw[ELECTRIC]
        instance.limit(self.shift_kw, -shiftable_kw, shiftable_kw)
        instance.fix(self.shifted_kwh, data.state.shifted_kwh[:, None])


class ConverterModel(Part):
    """Eqs. 7-8: each converter's input. Its outputs follow from its ports."""

    def __init__(self, context: BuildContext) -> None:
        self.context, self.converters = context, context.district.converters
        self.input_kw = context.builder.variable(len(self.converters))
        self.cost = context.costing(self.converters.maintenance_per_kwh, self.input_kw)

    def supply_kw(self, carrier: int) -> Term:
        return self.supply_at_kw(carrier, self.input_kw, np.ones(len(self.converters), bool))

    def supply_at_kw(self, carrier: int, input_kw: Term, chosen: Array) -> Term:
        """What the chosen converters supply at `input_kw`, which has a row for each of them."""
        district = self.context.district
        if not any(output.carrier == carrier for output in self.converters.varying):
            return weighted_sum(district.ports.converters[carrier][:, chosen], input_kw)
        gain_kw = self.context.daily(
            lambda day: converter_ports(self.converters, day.series)[carrier, chosen], input_kw
        )
        return weighted_sum(district.incidence(self.converters.station[chosen]), gain_kw)

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        """Eqs. 40-41."""
        limit_kw = converter_limit_kw(self.converters, data.conditions)
        instance.limit(self.input_kw, high=limit_kw * data.available.converter)

    def limits(self, instance: Instance, data: ProblemData) -> Iterator[Bound]:
        for label, columns in zip(self.converters.labels, instance.columns(self.input_kw), strict=True):
            yield Bound("power", label, columns)


class ThermalSourceModel(Part):
    """The output of sources of heat and cooling. Electric ones are in `Recourse`, as they follow the weather."""

    def __init__(self, context: BuildContext) -> None:
        sources = context.district.sources
        self.chosen = sources.carrier != ELECTRIC
        self.output_kw = context.builder.variable(int(self.chosen.sum()))
        self.cost = context.costing(sources.maintenance_per_kwh[self.chosen], self.output_kw)
        self._ports = context.district.ports.sources[..., self.chosen]

    def supply_kw(self, carrier: int) -> Term:
        return weighted_sum(self._ports[carrier], self.output_kw)

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        instance.limit(self.output_kw, high=data.source_kw[0, self.chosen])
