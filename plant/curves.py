"""Equipment physics as pure functions. Arrays have devices first; a time axis may follow."""

import numpy as np

from plant.arrays import Array
from plant.district import Stores, Units


def along(per_device: Array, like: Array) -> Array:
    """`per_device`, shaped to broadcast against `like`."""
    return per_device.reshape(per_device.shape + (1,) * (like.ndim - 1))


def fuel_kw(units: Units, output_kw: Array) -> Array:
    """Eqs. 1, 2 and 6, at the lower heating value. Valid at 0 and from min_kw to max_kw."""
    a, b, c, d = (along(coefficient, output_kw) for coefficient in units.efficiency.T)
    load = output_kw / along(np.maximum(units.max_kw, 1e-9), output_kw)
    efficiency = ((a * load + b) * load + c) * load + d
    return output_kw / np.where(output_kw > 0, efficiency, 1.0)


def waste_heat_kw(units: Units, output_kw: Array, burnt_kw: Array) -> Array:
    """Eq. 3: the fuel that becomes neither electricity nor loss. 0 for a boiler."""
    return along(units.is_cchp, output_kw) * (along(1 - units.heat_loss_share, output_kw) * burnt_kw - output_kw)


def stored_kwh(stores: Stores, before_kwh: Array, store_kw: Array, step_h: float) -> Array:
    """Eq. 9 over one step. `store_kw` is at the terminals, discharge positive."""
    drawn_kw = np.where(store_kw > 0, store_kw / stores.discharge_efficiency, store_kw * stores.charge_efficiency)
    return before_kwh * (1 - stores.loss_per_h * step_h) - drawn_kw * step_h


def store_range_kw(stores: Stores, before_kwh: Array, step_h: float) -> tuple[Array, Array]:
    """Eqs. 42-44: the most that a store can charge (negative) and discharge in one step."""
    kept_kwh = before_kwh * (1 - stores.loss_per_h * step_h)
    room_kw = np.maximum(stores.max_kwh - kept_kwh, 0) / (stores.charge_efficiency * step_h)
    content_kw = np.maximum(kept_kwh - stores.min_kwh, 0) * stores.discharge_efficiency / step_h
    return -np.minimum(room_kw, stores.max_charge_kw), np.minimum(content_kw, stores.max_discharge_kw)
