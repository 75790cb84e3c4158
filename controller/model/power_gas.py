"""The limits of the feeder (eqs. 10-12 and 49-50) and of the gas network (eqs. 13-14, 48 and 51-52)."""

import numpy as np

from controller.model.context import BuildContext, ModelDay, network_limit
from controller.model.part import Part
from controller.solver.builder import Term, scale, select, weighted_sum
from controller.solver.program import Row
from plant.arrays import Array
from plant.physics import fuel_kw

SIDES = 12  # over the half circle of lagging flows; the polygon gives up at most 0.9% of a line's rating
SAFETY = 0.999  # on each limit, as the losses are an estimate


def limit_feeder(context: BuildContext, draw_kw: Term, served_kw: Term, loss_kw: Term, loss_kvar: Term) -> Term:
    """Returns the breach, [line, step], that not even shedding can prevent.

    Taken at the flow halfway along each line, the drop in squared voltage is exact once the losses are (Baran and Wu).
    """
    builder, district, feeder = context.builder, context.district, context.district.feeder
    lines = len(feeder)
    beyond = feeder.path_matrix[:, feeder.downstream]
    lossless_kw, lossless_kvar = builder.variable(lines, -np.inf), builder.variable(lines, -np.inf)
    builder.equal(lossless_kw, weighted_sum(feeder.path_matrix, draw_kw), Row.COUPLING)
    builder.equal(lossless_kvar, weighted_sum(feeder.path_matrix * district.reactive_per_kw, served_kw), Row.COUPLING)
    sent_kw = lossless_kw + weighted_sum(beyond, loss_kw)
    sent_kvar = lossless_kvar + weighted_sum(beyond, loss_kvar)

    # Eq. 12, in kW of flow through the station's path, so that a breach is priced like any other.
    path = feeder.path_matrix.T[feeder.downstream]
    ohm = path @ np.hypot(feeder.r_ohm, feeder.x_ohm)
    ohm = np.where(ohm > 0, ohm, feeder.voltage_kv**2 / district.size_kw)  # without an impedance, any will do
    kw_per_pu2 = (1000 * feeder.voltage_kv**2 / (2 * ohm))[:, None]
    r_share, x_share = path * feeder.r_ohm / ohm[:, None], path * feeder.x_ohm / ohm[:, None]
    tolerance = SAFETY * feeder.voltage_tolerance
    breach_kw = builder.variable(lines)
    sag_kw = weighted_sum(r_share, sent_kw - loss_kw / 2) + weighted_sum(x_share, sent_kvar - loss_kvar / 2)
    builder.at_most(sag_kw, kw_per_pu2 * (1 - (1 - tolerance) ** 2) + breach_kw, Row.LAZY)
    builder.at_most(-sag_kw, kw_per_pu2 * ((1 + tolerance) ** 2 - 1) + breach_kw, Row.LAZY)

    rated = np.isfinite(feeder.max_kva)
    reach_kva = SAFETY * np.cos(np.pi / (2 * SIDES)) * feeder.max_kva[rated, None]
    for angle in (np.arange(SIDES) + 0.5) * np.pi / SIDES:
        side_kva = scale(np.cos(angle), sent_kw if angle < np.pi / 2 else lossless_kw) + scale(np.sin(angle), sent_kvar)
        builder.at_most(select(rated, side_kva - breach_kw), reach_kva, Row.LAZY)
    return breach_kw


SEGMENTS = 12


class GasLimits(Part):
    """The gas pipes' flows and pressures."""

    def __init__(self, context: BuildContext, unit_fuel_kw: Term) -> None:
        excess_m3_per_h = _limit_gas(context, unit_fuel_kw)
        self.penalty = context.district.lhv_kwh_per_m3 * context.priced(network_limit, excess_m3_per_h)
        self.breaches = [excess_m3_per_h]


def _limit_gas(context: BuildContext, unit_fuel_kw: Term) -> Term:
    """Returns the flow, [pipe, step], that the pipes cannot carry, for the gas load or units that cannot stop yet."""
    builder, district, gas = context.builder, context.district, context.district.gas
    nothing = np.zeros((0, builder.steps))
    if not len(gas):
        return nothing
    per_kw = gas.path_matrix @ district.gas_m3_per_kwh
    units_m3_per_h = per_kw @ fuel_kw(district.units, district.units.max_kw)
    room_mpa2 = gas.pressure_max_mpa**2 - gas.pressure_min_mpa**2

    def load_m3_per_h(day: ModelDay) -> Array:
        return np.asarray(gas.path_matrix @ day.series.gas_load_m3_per_h)

    def worst_case(day: ModelDay) -> tuple[Array, Array] | None:
        """Each pipe's highest flow, and the stations whose pressure is then too low. None if no limit can bind."""
        most_m3_per_h = units_m3_per_h + load_m3_per_h(day).max(axis=1)
        too_low = gas.path_matrix.T @ (most_m3_per_h / gas.weymouth_m3_per_h_mpa) ** 2 > room_mpa2
        return (most_m3_per_h, too_low) if too_low.any() or (most_m3_per_h > gas.max_m3_per_h).any() else None

    if (worst := context.constant(worst_case)) is None:
        return nothing
    most_m3_per_h, too_low = worst
    top_m3_per_h = np.minimum.reduce([most_m3_per_h, gas.max_m3_per_h, gas.weymouth_m3_per_h_mpa * np.sqrt(room_mpa2)])
    # The plant's exact fuel may lie a little above the piecewise curve's.
    curved = district.units.efficiency[:, :3].any(axis=1)
    flow_m3_per_h = weighted_sum(per_kw * np.where(curved, 1.002, 1), unit_fuel_kw)
    flow_m3_per_h = flow_m3_per_h + context.daily(load_m3_per_h, np.ones(flow_m3_per_h.shape))
    width = top_m3_per_h / SEGMENTS
    segments = [builder.variable(len(gas), 0, width) for _ in range(SEGMENTS)]
    excess_m3_per_h = builder.variable(len(gas), 0, 2 * most_m3_per_h)
    builder.equal(flow_m3_per_h, sum(segments) + excess_m3_per_h, Row.COUPLING)
    slope = width / gas.weymouth_m3_per_h_mpa**2
    drop_mpa2 = sum(scale(slope * (2 * index + 1), segment) for index, segment in enumerate(segments))
    builder.at_most(weighted_sum(gas.path_matrix.T[too_low], drop_mpa2), room_mpa2)
    return excess_m3_per_h
