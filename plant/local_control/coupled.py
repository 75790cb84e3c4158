"""The thermal loops where balances are tied together: by links, by converters on two of them, or by a vent limit.

Each station's own loops act first, with links and such converters held. For a gap that is left, one of those is moved,
the loops at its other end answer, and as much of the move is taken back as they could not follow. A gap is demand less
supply, in kW.
"""

from enum import IntEnum
from math import inf
from typing import NamedTuple

import numpy as np

from plant.district import COOLING, ELECTRIC, HEAT, THERMAL
from plant.local_control.operating_point import OperatingPoint, move
from plant.local_control.thermal import (
    balance_cooling,
    close_balance,
    cool_water,
    cooling_gap_kw,
    heat_gap_kw,
    trim_heat,
)
from plant.local_control.venting import absorb_vented_heat, hold_vent_limit

Balance = tuple[int, int]  # carrier and station


class Stage(IntEnum):
    """What may be done to close a gap. Each stage adds to the one before."""

    EQUIPMENT = 0  # the stores keep to their setpoints
    STORES = 1
    SACRIFICE = 2  # cooling may go unused, and a cheaper load unserved


class Coupling(NamedTuple):
    """A converter, or one leg of a link. Its power is `powers_kw[place]`."""

    powers_kw: list[float]
    place: int
    gains: dict[Balance, float]  # kW given to each thermal balance for each kW of its power


def balance_coupled(point: OperatingPoint) -> None:
    """As `thermal.balance_thermal`."""
    loops = _Loops(point)
    if any(abs(loops.gap_kw(balance)) > loops.settled_kw for balance in loops.balances):
        loops.relieve_all(Stage.EQUIPMENT)
        loops.trim_vented_heat()
        if loops.unsettled():
            loops.free_stores()
            loops.relieve_all(Stage.STORES)
            loops.hold_vent_limits(by_unused_cooling=False)
            loops.let_water_cool()
            loops.relieve_all(Stage.SACRIFICE)
            loops.stop_drawing_on_nothing()
            loops.hold_vent_limits(by_unused_cooling=True)
    loops.close()


class _Loops:
    """One call's work on an operating point."""

    def __init__(self, point: OperatingPoint) -> None:
        self.point, index, feasible = point, point.index, point.feasible
        self.settled_kw = index.settled_kw
        self.stations = range(len(index.vent_max_kw))
        self.balances = [(carrier, station) for station in self.stations for carrier in (COOLING, HEAT)]
        self.stage = Stage.EQUIPMENT
        point.water_degc = feasible.water_degc
        self.feed_kw = point.pipes.feed_kw(point.water_degc)
        self._gaps_kw: dict[Balance, float] = {}  # whatever moves something removes the gaps that it changes
        self._found: dict[Balance, list[Coupling]] = {}
        self._shed_kw: list[list[float]] = feasible.shed_kw.tolist()
        self._set_store_kw: list[float] = feasible.store_kw.tolist()
        for store in index.thermal_stores:
            point.store_high_kw[store] = self._set_store_kw[store]
        for station in self.stations:
            self._balance(station)

    def gap_kw(self, balance: Balance) -> float:
        if (gap_kw := self._gaps_kw.get(balance)) is None:
            carrier, station = balance
            if carrier == HEAT:
                gap_kw = heat_gap_kw(self.point, station, self.feed_kw[station])
            else:
                gap_kw = cooling_gap_kw(self.point, station)
            self._gaps_kw[balance] = gap_kw
        return gap_kw

    def unsettled(self) -> bool:
        return any(self._excess_kw(balance, *self._allowed_kw(balance)) for balance in self.balances)

    def free_stores(self) -> None:
        self.stage = Stage.STORES
        for store in self.point.index.thermal_stores:
            self.point.store_high_kw[store] = float(self.point.feasible.store_high_kw[store])
        for station in self.stations:
            self._balance(station)

    def relieve_all(self, stage: Stage) -> None:
        self.stage = stage
        spent: set[tuple[Balance, bool]] = set()
        for balance in self.balances:
            self._relieve(balance, self._allowed_kw(balance), spent, {balance})

    def trim_vented_heat(self) -> None:
        """Heat that is only vented is not sent, nor recovered where plain chillers cool for less."""
        for station in self.stations:
            for coupling in self._couplings((HEAT, station)) if self._excess_kw((HEAT, station), 0, inf) else ():
                if coupling.gains[HEAT, station] > 0 and self._pays_to_lower(coupling, station):
                    bands = dict.fromkeys(coupling.gains, (0.0, 0.0))
                    self._try(coupling, (HEAT, station), bands | {(HEAT, station): (0.0, inf)}, None, set())

    def hold_vent_limits(self, by_unused_cooling: bool) -> None:
        for station in self.stations:
            hold_vent_limit(self.point, station, self.feed_kw[station])
            if by_unused_cooling:
                absorb_vented_heat(self.point, station, self.feed_kw[station], inf)
        self._gaps_kw.clear()

    def let_water_cool(self) -> None:
        point, gaps_kw = self.point, [self.gap_kw((HEAT, station)) for station in self.stations]
        if max(gaps_kw) > self.settled_kw:
            sheddable_kw = [self._sheddable_kw((HEAT, station)) + self._taken_kw(station) for station in self.stations]
            cool_water(point, gaps_kw, np.array(sheddable_kw))
            self.feed_kw = point.pipes.feed_kw(point.water_degc)
            self._gaps_kw.clear()

    def stop_drawing_on_nothing(self) -> None:
        """A gap beyond the station's load cannot be shed, so whatever takes from that balance gives way.

        Round a ring, each cut calls for a smaller one. So after enough rounds for any chain, they stop outright.
        """
        for done in range(100 * len(self.balances)):
            lowered = False
            for balance in self.balances:
                for coupling in self._couplings(balance) if self._beyond_load_kw(balance) > self.settled_kw else ():
                    gain, powers_kw, beyond_kw = (
                        coupling.gains[balance],
                        coupling.powers_kw,
                        self._beyond_load_kw(balance),
                    )
                    if gain < 0 and powers_kw[coupling.place] > 0 and beyond_kw > self.settled_kw:
                        move(powers_kw, coupling.place, 0.0, beyond_kw if done < len(self.balances) else inf, gain)
                        self._balance_ends(coupling)
                        lowered = True
            if not lowered:
                break
        self.let_water_cool()

    def close(self) -> None:
        for balance in self.balances:
            close_balance(self.point, *balance, self.gap_kw(balance))

    def _balance(self, station: int) -> None:
        """The station's own loops, with their last resorts started afresh."""
        point, feasible = self.point, self.point.feasible
        for carrier in THERMAL:
            point.unserved_kw[carrier][station] = self._shed_kw[carrier][station]
            for store in point.index.stores[carrier][station]:
                point.store_kw[store] = self._set_store_kw[store]
            self._gaps_kw.pop((carrier, station), None)
        balance_cooling(point, station, self.feed_kw[station])
        point.unserved_kw[COOLING][station] = self._shed_kw[COOLING][station]  # until `close`
        trim_heat(point, station, self.feed_kw[station])
        for carrier in THERMAL if self.stage > Stage.EQUIPMENT else ():
            for store in point.index.stores[carrier][station]:
                if over_kw := self._excess_kw((carrier, station), self._allowed_kw((carrier, station))[0], inf):
                    move(point.store_kw, store, float(feasible.store_low_kw[store]), over_kw)
                    del self._gaps_kw[carrier, station]

    def _balance_ends(self, coupling: Coupling) -> None:
        for station in sorted({station for _, station in coupling.gains}):
            self._balance(station)

    def _allowed_kw(self, balance: Balance) -> tuple[float, float]:
        """The gaps that need no relief."""
        return -self.point.index.vent_max_kw[balance[1]] if balance[0] == HEAT else 0.0, 0.0

    def _excess_kw(self, balance: Balance, low_kw: float, high_kw: float) -> float:
        gap_kw = self.gap_kw(balance)
        excess_kw = gap_kw - high_kw if gap_kw > high_kw else gap_kw - low_kw if gap_kw < low_kw else 0.0
        return excess_kw if abs(excess_kw) > self.settled_kw else 0.0

    def _sheddable_kw(self, balance: Balance) -> float:
        carrier, station = balance
        return self.point.demand_kw[carrier][station] - self.point.unserved_kw[carrier][station]

    def _beyond_load_kw(self, balance: Balance) -> float:
        return self.gap_kw(balance) - self._sheddable_kw(balance)

    def _taken_kw(self, station: int) -> float:
        """The heat that converters and links take."""
        balance = HEAT, station
        return sum(each.powers_kw[each.place] * max(-each.gains[balance], 0) for each in self._couplings(balance))

    def _couplings(self, balance: Balance) -> list[Coupling]:
        if balance in self._found:
            return self._found[balance]
        point, index, (carrier, station) = self.point, self.point.index, balance
        found = self._found[balance] = []
        for converter in index.ported[carrier][station]:
            if converter in index.coupled_converters and point.gain[carrier][converter]:
                gains = {(each, station): gain for each in THERMAL if (gain := point.gain[each][converter])}
                found.append(Coupling(point.converter_kw, converter, gains))
        for leg, _ in index.legs[carrier][station]:
            found.append(Coupling(point.sent_kw, leg, index.leg_gains[leg]))
        return found

    def _range_kw(self, coupling: Coupling) -> tuple[float, float]:
        point, place = self.point, coupling.place
        if coupling.powers_kw is point.converter_kw:
            low_kw = point.lowest_input_kw(place) if self.stage is Stage.SACRIFICE else point.converter_low_kw[place]
            return low_kw, point.converter_high_kw[place]
        links = len(point.sent_kw) // 2
        sends_back = point.sent_kw[(place + links) % (2 * links)] > 0
        return 0.0, 0.0 if sends_back else float(point.feasible.link_high_kw[place % links])

    def _pays_to_lower(self, coupling: Coupling, station: int) -> bool:
        point, place = self.point, coupling.place
        if coupling.powers_kw is point.sent_kw:
            return True
        maintenance, cops = point.index.converter_maintenance, point.gain[COOLING]
        chillers = [chiller for chiller in point.index.converters[COOLING][station] if cops[chiller]]
        if point.gain[ELECTRIC][place] >= 0 or not chillers:
            return False
        dearest = max((point.power_per_kwh + maintenance[chiller]) / cops[chiller] for chiller in chillers)
        return dearest * cops[place] < point.saved_per_kwh[station] + maintenance[place]

    def _relieve(
        self, balance: Balance, band_kw: tuple[float, float], spent: set[tuple[Balance, bool]], path: set[Balance]
    ) -> None:
        """Brings a gap within a band, as far as it can. `spent` are the balances, short or over, that found no help."""
        excess_kw = self._excess_kw(balance, *band_kw)
        if not excess_kw or (balance, excess_kw > 0) in spent:
            return
        # Those that must go down come first, so that a link stops before it turns round.
        for coupling in sorted(self._couplings(balance), key=lambda each: each.gains[balance] * excess_kw > 0):
            if path.isdisjoint(others := coupling.gains.keys() - {balance}):
                bands = {other: self._tolerated_kw(coupling, balance, other, excess_kw > 0) for other in others}
                self._try(coupling, balance, bands | {balance: band_kw}, spent, path)
        if self._excess_kw(balance, *band_kw):
            spent.add((balance, excess_kw > 0))

    def _tolerated_kw(self, coupling: Coupling, balance: Balance, other: Balance, short: bool) -> tuple[float, float]:
        """The gaps that may arise at a coupling's other end, to relieve a balance that is short or else over."""
        low_kw, high_kw = self._allowed_kw(other)
        if self.stage is not Stage.SACRIFICE or (balance[0] == COOLING and not short):
            return low_kw, high_kw
        price = self.point.index.relative_unserved_price
        saved, lost = (price[each[0]] * abs(coupling.gains[each]) for each in (balance, other))
        sheds = lost < saved or not short  # a vent limit is held at any price
        return -inf if other[0] == COOLING else low_kw, self._sheddable_kw(other) if sheds else high_kw

    def _try(
        self,
        coupling: Coupling,
        balance: Balance,
        bands_kw: dict[Balance, tuple[float, float]],
        spent: set[tuple[Balance, bool]] | None,
        path: set[Balance],
    ) -> None:
        """Moves a coupling for one balance, and leaves no other further outside its band. Without `spent`, alone."""
        powers_kw, place, gains = coupling
        before_kw, excess_kw = powers_kw[place], self._excess_kw(balance, *bands_kw[balance])
        gaps_kw = {other: self.gap_kw(other) for other in gains if other != balance}
        move(powers_kw, place, self._range_kw(coupling)[excess_kw * gains[balance] > 0], excess_kw, gains[balance])
        if powers_kw[place] == before_kw:
            return
        self._balance_ends(coupling)
        for other, gap_kw in gaps_kw.items():
            band_kw = min(bands_kw[other][0], gap_kw), max(bands_kw[other][1], gap_kw)
            if spent is not None:
                self._relieve(other, band_kw, spent, path | {other})
            if left_kw := self._excess_kw(other, *band_kw):
                move(powers_kw, place, before_kw, left_kw, gains[other])
                self._balance_ends(coupling)
