"""Each carrier's balance (eqs. 46-47), the tie line, and what may be done to a load."""

from collections.abc import Iterator

import numpy as np

from plant.arrays import Array
from plant.district import CARRIERS, COOLING, ELECTRIC, HEAT
from sim.audit.devices import conversions, sides_of
from sim.audit.schedule import Limit, Schedule, outside


def carriers(schedule: Schedule) -> Iterator[Limit]:
    flows, load_kw = schedule.flows, schedule.conditions.load_kw
    net_kw = _made_kw(schedule) + flows.unserved_kw - flows.surplus_kw - load_kw
    net_kw[ELECTRIC] += flows.draw_kw - flows.shift_kw
    net_kw[HEAT] -= flows.feed_kw
    size_kw = load_kw + np.abs(flows.surplus_kw) + np.abs(flows.draw_kw)
    for index, carrier in enumerate(CARRIERS):
        yield Limit(f"{carrier}_balance", schedule.district.stations, np.abs(net_kw[index]), size_kw[index])


def _made_kw(schedule: Schedule) -> Array:
    """[carrier, station, column]: what the devices and links give, less what they take."""
    district, flows = schedule.district, schedule.flows
    units, links = district.units, district.links
    made_kw = np.zeros(flows.unserved_kw.shape)
    for fleet, power_kw, output_kw in (
        (units, flows.unit_kw, flows.unit_kw),
        (district.stores, flows.charge_kw, flows.discharge_kw),
        (district.sources, flows.source_kw, flows.source_kw),
    ):
        for device, (kind, station) in enumerate(zip(fleet.kinds, fleet.station, strict=True)):
            takes, gives = sides_of(kind)
            if takes is not None:
                made_kw[takes, station] -= power_kw[device]
            made_kw[gives, station] += output_kw[device]
    converters = zip(district.converters.station, flows.converter_kw, conversions(schedule), strict=True)
    for station, input_kw, (takes, gains) in converters:
        made_kw[takes, station] -= input_kw
        made_kw[:, station] += gains * input_kw
    for carrier, ends, loss_share, link_kw in zip(
        links.carrier, links.ends.T, links.loss_share, flows.link_kw, strict=True
    ):
        for (sender, receiver), sent_kw in ((ends, link_kw.clip(min=0)), (ends[::-1], -link_kw.clip(max=0))):
            made_kw[carrier, sender] -= sent_kw
            made_kw[carrier, receiver] += sent_kw - loss_share * sent_kw
    np.add.at(made_kw[HEAT], units.station, flows.waste_heat_kw - flows.absorption_kw / units.absorption_cop[:, None])
    np.add.at(made_kw[COOLING], units.station, flows.absorption_kw)
    return made_kw


def tie_line(schedule: Schedule) -> Iterator[Limit]:
    flows = schedule.flows
    grid_kw, size_kw = flows.grid_kw[None], np.abs(flows.draw_kw).sum(axis=0)
    yield Limit("grid_balance", ["grid"], np.abs(grid_kw - flows.draw_kw.sum(axis=0) - flows.loss_kw), size_kw)
    yield Limit("negative_loss", ["grid"], -flows.loss_kw[None], size_kw)
    low_kw, high_kw = -schedule.tie_limit_kw("export_max_kw"), schedule.tie_limit_kw("import_max_kw")
    yield Limit("tie_line", ["grid"], outside(grid_kw, low_kw, high_kw), size_kw)


def loads(schedule: Schedule) -> Iterator[Limit]:
    flows, stations, load_kw = schedule.flows, schedule.district.stations, schedule.conditions.load_kw
    shiftable_kw = schedule.conditions.shiftable_share * load_kw[ELECTRIC]
    yield Limit("shift", stations, np.abs(flows.shift_kw) - shiftable_kw, shiftable_kw)
    wanted_kw = load_kw.astype(float)
    wanted_kw[ELECTRIC] += flows.shift_kw
    if schedule.planned:
        wanted_kw[HEAT] = np.inf  # a plan's shortfall also covers the pipes' losses
    for index, carrier in enumerate(CARRIERS):
        excess_kw = outside(flows.unserved_kw[index], 0, wanted_kw[index])
        yield Limit(f"{carrier}_unserved", stations, excess_kw, load_kw[index])
        yield Limit(f"{carrier}_surplus", stations, -flows.surplus_kw[index], load_kw[index])


def heat_pipes(schedule: Schedule) -> Iterator[Limit]:
    """Without an open pipe, a feed would be heat from nowhere that still balances."""
    district, flows, is_open = schedule.district, schedule.flows, schedule.available.pipe > 0
    if not len(district.heat):
        yield Limit("feed_without_pipe", district.stations, np.abs(flows.feed_kw))
        return
    touches = district.incidence(district.heat.ends[0]) + district.incidence(district.heat.ends[1])
    yield Limit("feed_without_pipe", district.stations, np.abs(flows.feed_kw) * (touches @ is_open == 0))
    yield Limit("closed_pipe", district.heat.labels, np.abs(flows.pipe_kw) * ~is_open)
