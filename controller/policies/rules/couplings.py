"""What the links and the converters that tie two balances together do for the stations under `rules`."""

from typing import NamedTuple

import numpy as np

from controller.policies.rules.merit_order import MeritOrder
from controller.policies.rules.situation import START_SHARE, Situation
from plant.arrays import Array
from plant.district import District
from plant.physics import converter_limit_kw, leg_kw


class Coupled(NamedTuple):
    """The powers of the links and of the converters that are not plain."""

    converter_kw: Array
    link_kw: Array
    given_kw: Array  # [carrier, station]: negative for what they take
    strained_kw: Array  # the part that they give so near their size that a unit should stand by


def run_couplings(district: District, order: MeritOrder | None, now: Situation, load_kw: Array) -> Coupled:
    """`order` is None for a district that has none of them."""
    converters = district.converters
    if order is None:
        return Coupled(np.zeros(len(converters)), np.zeros(0), np.zeros(load_kw.shape), np.zeros(load_kw.shape))
    input_kw, link_kw = order.powers_kw(now.state, now.conditions, load_kw)
    input_kw = input_kw * ~converters.is_plain
    ports = np.concatenate([now.gains[:, None] * district.incidence(converters.station), district.link_ports], -1)
    powers_kw = np.concatenate([input_kw, leg_kw(link_kw)])
    sizes_kw = np.concatenate([converter_limit_kw(converters, now.conditions), np.tile(district.links.max_kw, 2)])
    strained_kw = ports.clip(min=0) @ np.maximum(powers_kw - START_SHARE * sizes_kw, 0)
    return Coupled(input_kw, link_kw, ports @ powers_kw, strained_kw)


def within_reach_kw(district: District, now: Situation, load_kw: Array) -> Array:
    """[carrier, station]: its own load, and what its links could carry of its neighbours' loads."""
    links, reach_kw = district.links, load_kw.copy()
    for own, other in (links.ends, links.ends[::-1]) if len(links) else ():
        carried_kw = np.clip(load_kw[links.carrier, other], 0, links.max_kw * now.state.available.link)
        np.add.at(reach_kw, (links.carrier, own), carried_kw)
    return reach_kw
