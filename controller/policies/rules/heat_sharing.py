"""Water temperatures at which stations with room to spare heat those without, for the policy `rules`."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from plant.arrays import Array
from plant.district import District
from plant.networks import arriving_degc, leg_feed_kw

BUFFER_K = 5.0  # the water is kept this far above its minimum, to carry a station until its boiler starts
LOSS_ROUNDS = 4


def share_heat(
    district: District, load_kw: Array, easy_kw: Array, most_kw: Array, pipe_open: Array, ambient_degc: Array
) -> tuple[Array, Array]:
    """Each station's water temperature, and the heat that it then feeds once the flow is steady.

    A station is helped with its load beyond `easy_kw`, as far as others are below theirs, and in any case with its
    load beyond `most_kw`.
    """
    heat, stations = district.heat, len(district.stations)
    water_degc = np.full(stations, min(heat.min_degc + BUFFER_K, heat.max_degc))
    if not pipe_open.any():
        return water_degc, np.zeros(stations)
    receivers = district.incidence(heat.receiver)

    def fed_kw(degc: Array) -> Array:
        return receivers @ leg_feed_kw(heat, degc, arriving_degc(heat, degc[heat.sender], ambient_degc), pipe_open)

    if (load_kw + fed_kw(water_degc) <= easy_kw).all():
        return water_degc, fed_kw(water_degc)
    is_open = np.tile(pipe_open, 2) > 0
    lossless = coo_array((heat.leg_kw_per_k * is_open, (heat.receiver, heat.sender)), (stations, stations)).toarray()
    per_kw = np.linalg.pinv(np.diag(lossless.sum(axis=1)) - lossless, hermitian=True)
    _, group = connected_components(lossless, directed=False)
    together = group[:, None] == group
    for _ in range(LOSS_ROUNDS):  # warmer water loses more, which is more load to share
        need_kw = load_kw + fed_kw(water_degc) - (np.diag(lossless.sum(axis=1)) - lossless) @ water_degc
        sent_kw = _evened_out(need_kw, easy_kw, together)
        sent_kw += _evened_out(need_kw + sent_kw, most_kw, together)
        rise_k = per_kw @ sent_kw
        rise_k -= np.where(together, rise_k, np.inf).min(axis=1)
        spare_k = heat.max_degc - heat.min_degc - np.where(together, rise_k, 0).max(axis=1)
        water_degc = np.minimum(heat.min_degc + np.clip(spare_k, 0, BUFFER_K) + rise_k, heat.max_degc)
    return water_degc, fed_kw(water_degc)


def _evened_out(load_kw: Array, limit_kw: Array, together: Array) -> Array:
    """What each station sends, so that those below their limit take over the load of those above it."""
    over_kw, room_kw = np.maximum(load_kw - limit_kw, 0), np.maximum(limit_kw - load_kw, 0)
    moved_kw = np.minimum(together @ over_kw, together @ room_kw)

    def spread(part_kw: Array) -> Array:
        total_kw = together @ part_kw
        return moved_kw * part_kw / np.where(total_kw > 0, total_kw, 1)

    return spread(room_kw) - spread(over_kw)
