"""Decides whether a column holds rates, or amounts for each interval, and says what it cannot settle."""

from dataclasses import dataclass
from functools import cached_property

from sim.errors import InputError
from sim.readers.alignment import Warn
from sim.readers.labels import AMOUNT_WORDS, PRICE_WORDS, Label
from sim.readers.spec import FileSeries
from sim.readers.units import AMOUNTS, GAS_FLOW, POWER, Unit, quantity_of, unit_for


@dataclass(frozen=True, eq=False)
class Measure:
    """What a column measures, by its `unit`, the file's label and the key that it fills."""

    spec: FileSeries
    key: str | None
    label: Label | None
    column: str  # as messages name it

    @cached_property
    def unit(self) -> Unit | None:
        try:
            return None if self.spec.unit is None else unit_for(self.spec.unit, self.key)
        except ValueError as error:
            raise InputError(str(error)) from None

    @property
    def is_flow(self) -> bool:
        """Whether the key is a power or a flow of gas."""
        return self.key is not None and quantity_of(self.key) in AMOUNTS

    @property
    def may_be_amount(self) -> bool:
        return self.is_flow or (self.key is None and not PRICE_WORDS.search(self.column))

    @property
    def is_amount(self) -> bool:
        if self.unit:
            return self.unit.per_interval
        named = self.label is not None and self.label.sure and self.label.unit.per_interval
        return bool(self.spec.running_total) or (named and self.may_be_amount)

    @property
    def is_rate(self) -> bool:
        """Whether the scenario or the file says so."""
        return not self.is_amount and bool(self.unit or (self.label and self.label.sure))

    def check_register(self) -> None:
        if self.key is not None and not self.is_flow:
            raise InputError(f"a running total gives a power or a flow, which {self.key} is not; remove `register`")
        if not self.is_amount:
            raise InputError(f"a running total is an amount and {self.spec.unit} is not; write a `unit` such as kWh")

    def warn_of_doubts(self, hourly: bool, warn: Warn) -> None:
        """With hourly rows, an amount and a rate are the same number."""
        label = self.label
        if self.unit:
            return
        converts = label is not None and label.sure and (label.unit.factor != 1 or label.unit.offset != 0)
        if label and converts and self.spec.scale == 1 and (label.own or self._suitable):
            fix = f"add `unit: {self._suitable}`" if self._suitable else "set `unit`"
            place = self.column if label.own else f"{label.place}, for {self.column},"
            warn(f"{place} names {label.name}, which is not converted; {fix}")
        if hourly or self.spec.running_total or not self.may_be_amount:
            return
        native = AMOUNTS[GAS_FLOW if self.key and quantity_of(self.key) is GAS_FLOW else POWER]
        amount = self._suitable if label and label.unit.per_interval and self.spec.scale == 1 else None
        keys, rate = f"`unit: {amount or native}`", "`unit: m3/h`" if native == "m3" else "`unit: kW`"
        if label and not amount and label.unit.per_interval and (label.unit.factor != 1 or not self._suitable):
            keys += f" and a `scale` that turns {label.name} into {native}"
        if label and self.is_amount:
            read = f"{self.column} is read as an amount per interval, as {label.place} names {label.name}"
            warn(f"{read}; confirm with {keys}, or if it is a rate, give that unit")
        elif (label and label.unit.per_interval) or (not label and self.is_flow and AMOUNT_WORDS.search(self.column)):
            though = f"{label.place} names {label.name}" if label else "its name suggests an amount"
            warn(
                f"{self.column} is read as a rate, though {though}; "
                f"if it is an amount per interval, add {keys}, or else {rate}"
            )

    @cached_property
    def _suitable(self) -> str | None:
        """The label as a `unit` that the key takes. On a price, MWh means per MWh."""
        for name in (self.label.name, f"per {self.label.name}") if self.label else ():
            try:
                unit_for(name, self.key)
            except ValueError:
                continue
            return name
        return None
