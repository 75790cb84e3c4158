"""How `rules` runs the stores: by the tariff, and never into a new peak."""

from collections.abc import Callable

import numpy as np

from controller.horizon import horizon_at
from controller.interface import Forecast, Site
from controller.policies.rules.couplings import within_reach_kw
from controller.policies.rules.situation import Situation
from plant.arrays import Array
from plant.billing import free_import_kw
from plant.district import ELECTRIC, Stores
from plant.physics import store_range_kw

REFILL_SHARE = 0.9  # of a store's charging power is counted on


def run_stores(site: Site, now: Situation, forecast: Forecast) -> Array:
    """[store]: by the tariff, but only into a load, unless an export pays. An island keeps its stores in reserve."""
    district, clock, stores, state = site.district, site.clock, site.district.stores, now.state
    horizon = horizon_at(clock, state.step)
    prices = forecast.day_ahead.buy_per_kwh[: horizon.steps] if now.import_max_kw else np.zeros(1)
    end_kwh = stores.final_kwh if horizon.end == clock.steps else stores.initial_kwh
    by_tariff_kw = follow_tariff(stores, state.store_kwh, end_kwh, prices, clock.step_h)
    load_kw, is_battery = _load_kw(site, now), stores.carrier == ELECTRIC
    pays_to_export = is_battery & (now.conditions.sell_per_kwh >= prices[0] > 0)
    store_kw = np.where(pays_to_export, by_tariff_kw, np.minimum(by_tariff_kw, np.maximum(load_kw, 0)))
    # A tank without a load stores only what the sources have to spare, whatever the tariff.
    sharing = district.ports.stores.sum(axis=-1)[stores.carrier, stores.station]
    spare_kw = np.maximum(load_kw / sharing, store_range_kw(stores, state.store_kwh, clock.step_h)[0])
    return np.asarray(np.where(is_battery | (load_kw > 0), store_kw, spare_kw) * state.available.store)


def _load_kw(site: Site, now: Situation) -> Array:
    """[store]: the net load that it can serve, behind its meter or through links."""
    district = site.district
    load_kw = within_reach_kw(district, now, now.net_load_kw)
    load_kw[ELECTRIC] = district.meters.T @ district.meters @ load_kw[ELECTRIC]
    return np.asarray(load_kw[district.stores.carrier, district.stores.station])


def within_paid_peak(
    site: Site, now: Situation, store_kw: Array, bought_kw: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The stores' powers with charging cut to the peak that is paid for anyway, and that peak for each meter.

    `bought_kw` gives each meter's import for the stores' powers. So a tank counts with the electricity of whatever
    fills it. The peak is inf where nothing charges.
    """
    district, stores = site.district, site.district.stores
    meters = district.meters[:, stores.station]
    paid_kw = free_import_kw(district.terms, site.clock, now.state, np.zeros(len(meters)))
    charges = (store_kw < 0) & ((stores.carrier == ELECTRIC) | (_load_kw(site, now) > 0))
    if np.isinf(paid_kw).all() or not charges.any():
        return store_kw, np.full(len(meters), np.inf)
    allowed_kw = store_kw * ~charges
    peak_kw = bought_kw(allowed_kw)
    room_kw, before_kw = np.maximum(paid_kw - peak_kw, 0), peak_kw
    for carrier in np.unique(stores.carrier[charges]):
        charge_kw = store_kw * (charges & (stores.carrier == carrier))
        more_kw = np.maximum(bought_kw(allowed_kw + charge_kw) - before_kw, 0)
        share = np.where(more_kw > room_kw + district.noticed_kw, room_kw / np.maximum(more_kw, district.noticed_kw), 1)
        allowed_kw = allowed_kw + charge_kw * (share @ meters)
        room_kw, before_kw = np.maximum(room_kw - share * more_kw, 0), before_kw + share * more_kw
    return allowed_kw, np.where(meters @ (allowed_kw * charges) < 0, np.maximum(peak_kw, 0), np.inf)


def follow_tariff(stores: Stores, energy_kwh: Array, end_kwh: Array, buy_per_kwh: Array, step_h: float) -> Array:
    """Charge in the day's cheapest hours left and discharge in the dearest, where that pays, and end at `end_kwh`."""
    charge_kw, discharge_kw = store_range_kw(stores, energy_kwh, step_h)
    price, later = buy_per_kwh[0], buy_per_kwh[1:]
    round_trip = (stores.charge_efficiency * stores.discharge_efficiency)[:, None]
    maintenance = 2 * stores.maintenance_per_kwh[:, None]
    dearer_steps = (later * round_trip > price + maintenance).sum(axis=1)
    cheaper_steps = (price * round_trip > later + maintenance).sum(axis=1)
    spare_kwh = energy_kwh - end_kwh
    gain_kwh = REFILL_SHARE * stores.max_charge_kw * stores.charge_efficiency * step_h
    loss_kwh = stores.max_discharge_kw / stores.discharge_efficiency * step_h

    spendable_kw = np.maximum(spare_kwh + gain_kwh * cheaper_steps, 0) * stores.discharge_efficiency / step_h
    ranked, quarter = np.sort(buy_per_kwh), len(later) // 4
    spends = (price >= ranked[-1 - quarter]) & (spendable_kw > 1e-9 * stores.capacity_kwh)
    saves = (price <= ranked[quarter]) & (dearer_steps > 0) & (spare_kwh < dearer_steps * loss_kwh)
    refills = -spare_kwh > gain_kwh * ((later <= price).sum() - 1)
    refill_kw = np.maximum(charge_kw, np.minimum(spare_kwh, 0) / (stores.charge_efficiency * step_h))
    otherwise_kw = np.where(spends, np.minimum(discharge_kw, spendable_kw), np.where(refills, refill_kw, 0.0))
    return np.where(saves, charge_kw, otherwise_kw)
