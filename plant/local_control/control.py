"""One step of local control: the loops in turn, and for supervised setpoints the checks that follow them."""

from dataclasses import replace

import numpy as np

from plant.arrays import some
from plant.billing import free_import_kw
from plant.clock import Clock
from plant.district import District
from plant.local_control.coupled import balance_coupled
from plant.local_control.electric import absorb_surplus, cover_deficit, curtail_by_price
from plant.local_control.operating_point import OperatingPoint, Pipes, StationIndex
from plant.local_control.peak import PeakWatch
from plant.local_control.redispatch import breach_share, redispatched, strain_kw
from plant.local_control.sharing import Sharing
from plant.local_control.thermal import balance_thermal
from plant.networks import arriving_degc, delay_weights, fill_pipes
from plant.physics import saturate
from plant.signals import Availability, Conditions, Measurement, Setpoints
from plant.small_lp import DenseLp

MOST_ROUNDS = 100  # of the loops; each round shrinks the tie line's excess to the change in the feeder's losses
MOST_REDISPATCHES = 12
SHORT_MOVE = 1e-3  # of the district's size


class LocalControl:
    """Finds the operating point at which supply meets the loads that really come."""

    def __init__(self, district: District, clock: Clock) -> None:
        self.district = district
        self.clock = clock
        self._index = StationIndex(district)
        self._balance_thermal = balance_coupled if self._index.is_coupled else balance_thermal
        self._sharing = Sharing(district)
        self._peaks, self._lp = PeakWatch(district.terms, clock), DenseLp()
        heat = district.heat
        weights = delay_weights(heat, clock.step_h)
        self._earlier_weights = weights[:, 1:]
        self._receivers = district.incidence(heat.receiver)
        arriving_at_once = (heat.leg_decay * weights[:, 0])[:, None] * district.incidence(heat.sender).T
        self._at_once_kw_per_k = heat.leg_kw_per_k[:, None] * (self._receivers.T - arriving_at_once)
        self._no_pipes = None if len(heat) else Pipes(np.zeros(0), self._at_once_kw_per_k, self._receivers)

    def operate(self, state: Measurement, asked: Setpoints, now: Conditions, available: Availability) -> OperatingPoint:
        if not asked.supervised:
            return self._balanced(self._at_setpoints(state, asked, now, available))
        if some(asked.shed_kw):
            asked = replace(asked, shed_kw=np.zeros(asked.shed_kw.shape))
        point = self._supervised(state, asked, now, available)
        # A stop waits for as long as it would shed load or break a limit.
        for unit in np.nonzero(state.unit_on & ~point.feasible.unit_on)[0].tolist():
            if available.unit[unit] > 0 and (strain := strain_kw(point, peak=False)):
                running = replace(asked, unit_on=asked.unit_on | (np.arange(len(asked.unit_on)) == unit))
                other = self._supervised(state, running, now, available)
                if strain_kw(other, peak=False) < strain - self._index.noticed_kw:
                    point, asked = other, running
        return point

    def _supervised(
        self, state: Measurement, asked: Setpoints, now: Conditions, available: Availability
    ) -> OperatingPoint:
        point = self._at_setpoints(state, asked, now, available)
        billing = self.district.terms, self.clock, state
        paid, charging_limit_kw = self._peaks.paid(state), self._index.no_limit_kw
        if some(np.isfinite(asked.peak_target_kw)):
            point.free_import_kw = free_import_kw(*billing, asked.peak_target_kw, paid.limit_kw)
        if limits_charging := some(np.isfinite(asked.charging_limit_kw)):
            charging_limit_kw = free_import_kw(*billing, asked.charging_limit_kw, paid.limit_kw)
        if limits_charging or not some(np.isnan(asked.balance_per_kwh)):
            self._sharing.share(point, asked, paid.per_kwh, charging_limit_kw)
        point.price_power_at_the_meter()
        origin = best = point = self._balanced(point, by_price=True)
        least_kw = strain_kw(point)
        breached = False  # a network limit is curved, so its tangents are repeated until they agree
        for _ in range(MOST_REDISPATCHES if least_kw else 0):
            breached = breached or breach_share(point) > 0
            if not (least_kw or breached) or (moved := redispatched(self._lp, point, origin)) is None:
                break
            point = self._balanced(moved)
            if (left_kw := strain_kw(point)) <= least_kw:
                best, least_kw = point, left_kw
        else:  # long moves on a curve can cycle, so a short one takes up what the best of them left
            if (
                least_kw
                and (moved := redispatched(self._lp, best, best, SHORT_MOVE * self.district.size_kw)) is not None
            ):
                best = min(best, self._balanced(moved), key=strain_kw)
        return best

    def _at_setpoints(
        self, state: Measurement, asked: Setpoints, now: Conditions, available: Availability
    ) -> OperatingPoint:
        feasible = saturate(self.district, state, asked, now, available, self.clock.step_h)
        if self._no_pipes is not None:
            return OperatingPoint(self._index, feasible, asked, now, available, self._no_pipes)
        heat, pipe_degc = self.district.heat, fill_pipes(self.district, state, feasible.water_degc).pipe_degc
        earlier_degc = arriving_degc(heat, np.vecdot(self._earlier_weights, pipe_degc), now.ambient_degc)
        kw_per_k, at_once_kw_per_k = heat.leg_kw_per_k, self._at_once_kw_per_k
        if np.count_nonzero(available.pipe) < len(heat):
            is_open = np.concatenate([available.pipe, available.pipe])
            kw_per_k, at_once_kw_per_k = kw_per_k * is_open, at_once_kw_per_k * is_open[:, None]
        pipes = Pipes(-kw_per_k * earlier_degc, at_once_kw_per_k, self._receivers)
        return OperatingPoint(self._index, feasible, asked, now, available, pipes)

    def _balanced(self, point: OperatingPoint, by_price: bool = False) -> OperatingPoint:
        """The loops act in turn until the tie line, which also carries the feeder's losses, is within its limits."""
        for rounds_left in range(MOST_ROUNDS, -1, -1):
            self._balance_thermal(point)
            point.solve_power_flow()
            if by_price and rounds_left > MOST_ROUNDS // 2 and curtail_by_price(point):
                continue
            by_price = False
            gap_kw = point.grid_kw - min(max(point.grid_kw, -point.export_max_kw), point.import_max_kw)
            if abs(gap_kw) <= 100 * self._index.settled_kw or not rounds_left:
                break
            (cover_deficit if gap_kw > 0 else absorb_surplus)(point, gap_kw)
        return point
