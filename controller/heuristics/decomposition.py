"""Splits a large district into parts of a few stations, as an LP's time grows with the square of its size."""

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, depth_first_order

from controller.model.build import Model
from controller.solver.budget import SolverBudget
from controller.solver.lp import Basis, Relaxation
from controller.solver.program import Instance, Row
from plant.arrays import Array
from plant.district import District

LARGEST_WHOLE, PART_STATIONS = 8, 5
SWEEPS = 2
COMMON = -1  # the part of the columns that belong to no station, such as the tie line's


class Parts:
    """The part to which each unit, column and row of a model belongs. A small district is one part."""

    def __init__(self, model: Model) -> None:
        district = model.context.district
        self._program, of_station = model.program, _station_parts(district)
        self.count = int(of_station.max()) + 1
        self.of_unit = of_station[district.units.station]
        self.of_column = _column_parts(model, of_station) if self.count > 1 else np.zeros(len(model.program.low), int)

    def others(self, part: int) -> Array:
        """The columns to freeze while one part is searched."""
        return (self.of_column != part) & (self.of_column != COMMON)

    @cached_property
    def of_row(self) -> Array:
        """The part with the most entries in each coupling row; COMMON for the tie line's rows and all local ones."""
        program = self._program
        entries = np.array([program.pattern @ (self.of_column == part) for part in range(self.count)])
        common = program.pattern @ ((self.of_column == COMMON) & (program.low < program.high)) > 0
        return np.where(common | ~program.rows_of(Row.COUPLING), COMMON, entries.argmax(axis=0))

    def alone(self, instance: Instance, part: int, values: Array, prices: Array) -> Instance:
        """One part's problem. The others stand still, and what it does to their heat balances is priced."""
        own = instance.dualize(instance.rows & (self.of_row != part) & (self.of_row != COMMON), prices)
        others = self.others(part)
        own.low[others] = own.high[others] = values[others]
        return own

    def relax(self, instance: Instance, values: Array, prices: Array, budget: SolverBudget) -> tuple[Array, Array]:
        """Values and prices near the relaxation's, from a guess of both, by solving the parts in turn."""
        starts: list[Basis | None] = [None] * self.count
        prices, seen = prices.copy(), []
        for part in [*range(self.count)] * SWEEPS:
            relaxation = Relaxation(self.alone(instance, part, values, prices), budget, starts[part])
            values, starts[part] = relaxation.optimum().values, relaxation.basis()
            seen.append(relaxation.duals())
            prices[self.of_row == part] = seen[-1][self.of_row == part]
        # Each part has seen its own price of electricity. Its heat's prices must suit the one agreed on.
        common = instance.program.rows_of(Row.COUPLING) & (self.of_row == COMMON)
        prices[common] = np.mean(seen[-self.count :], axis=0)[common]
        for part in range(self.count):
            relaxation = Relaxation(self.alone(instance, part, values, prices).dualize(common, prices), budget)
            if relaxation.solve() is not None:
                prices[self.of_row == part] = relaxation.duals()[self.of_row == part]
        return values, prices


def _station_parts(district: District) -> Array:
    """Stations that share heat pipes stay together as far as they can.

    Linked ones always do, as a flow that another part had fixed could take more than a station has.
    """
    count = len(district.stations)
    if count <= LARGEST_WHOLE:
        return np.zeros(count, int)
    ends = np.hstack([district.heat.ends, district.links.ends])
    pipes = sp.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count)).tocsr()
    order: list[int] = []
    for station in range(count):
        if station not in order:
            order += depth_first_order(pipes, station, directed=False, return_predecessors=False).tolist()
    parts = np.argsort(order) * math.ceil(count / PART_STATIONS) // count
    links = sp.coo_array((np.ones(len(district.links)), tuple(district.links.ends)), shape=(count, count))
    _, first, group = np.unique(connected_components(links, directed=False)[1], return_index=True, return_inverse=True)
    return np.unique(parts[first][group], return_inverse=True)[1]


def _column_parts(model: Model, of_station: Array) -> Array:
    """A main variable is in its station's part. Auxiliary ones join a variable with which they share a local row."""
    district, program, everywhere = model.context.district, model.program, np.arange(len(of_station))
    placed = [
        (model.units.commitment.status, district.units.station),
        (model.units.absorption_kw, district.units.station),
        (model.converters.input_kw, district.converters.station),
        (model.stores.energy_kwh, district.stores.station),
        (model.sources.output_kw, district.sources.station[model.sources.chosen]),
        *((leg_kw, district.links.ends[0]) for leg_kw in model.links.legs_kw),
        (model.loads.shift_kw, everywhere),
        (model.pipes.history_degc, everywhere),
        *(
            (variable, everywhere)
            for balance in (model.heat, model.cooling)
            for variable in (balance.short_kw, balance.surplus_kw, balance.pipe_heat_slack_kw)
        ),
    ]
    parts = np.full(len(program.low), COMMON)
    for variable, station in placed:
        parts[program.columns_of(variable)] = of_station[station, None]
    own = program.pattern[~program.rows_of(Row.COUPLING | Row.LAZY)]
    _, cluster = connected_components(own.T @ own, directed=False)
    of_cluster = np.full(cluster.max() + 1, COMMON)
    np.maximum.at(of_cluster, cluster, parts)
    return np.where(parts == COMMON, of_cluster[cluster], parts)
