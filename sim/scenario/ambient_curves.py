"""The series that are curves of the ambient temperature, kept as formulas so that another temperature can be put in."""

import numpy as np

from plant.arrays import Array
from plant.signals import Conditions
from sim.scenario.lookback import OPERATIONS, Formula, Lookback, LookbackRow
from sim.scenario.nodes import Key, Node
from sim.scenario.series import AMBIENT, History, SeriesReader, follows_ambient

TEMPERATURE = Formula(AMBIENT, (), ())  # stands for the ambient temperature within a formula


def with_ambient_curves(series: dict[Key, History], root: Node, reader: SeriesReader) -> dict[Key, History]:
    """Reads each series that follows the temperature once more, with TEMPERATURE in place of its values."""
    series, ambient = series.copy(), reader.ambient
    reader.ambient = ambient and ambient._replace(lookback=TEMPERATURE)
    for key, history in series.items():
        if history.forecast is not None and follows_ambient(node := root.get(*key)):
            formula = reader.history(node, key).lookback
            series[key] = history._replace(ambient_curve=formula if _has_temperature(formula) else None)
    reader.ambient = ambient
    return series


def _has_temperature(term: Array | Lookback | None) -> bool:
    return isinstance(term, Formula) and (term.operation == AMBIENT or any(map(_has_temperature, term.inputs)))


def at_temperature(term: Array | Lookback, step: int, ambient_degc: Array) -> Array:
    """A formula's values from `step` on, for as many steps as `ambient_degc` has."""
    stop = step + len(ambient_degc)
    if isinstance(term, np.ndarray):
        return term[step:stop]
    if not isinstance(term, Formula):
        return term.issued(step, stop)
    if term.operation == AMBIENT:
        return ambient_degc
    inputs = (at_temperature(each, step, ambient_degc) for each in term.inputs)
    return OPERATIONS[term.operation](*term.constants, *inputs)


def place_of(curve: LookbackRow, conditions: Conditions) -> tuple[int, ...]:
    """Its index in its field, without the time axis that `conditions` has."""
    return tuple(map(int, np.unravel_index(curve.row, getattr(conditions, curve.field).shape[:-1])))
