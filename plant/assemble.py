"""From checked specs to the arrays of a district."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from plant import specs
from plant.arrays import Array
from plant.devices import Behaviour, Kind, default_name, kinds_of
from plant.district import (
    CARRIERS,
    ELECTRIC,
    WATER_KJ_PER_KG_K,
    Converters,
    Feeder,
    GasNetwork,
    HeatNetwork,
    Links,
    Sources,
    Stores,
    Tree,
    Units,
    VaryingOutput,
)

Stations = Mapping[str, specs.Spec]  # each has the keys of devices.Equipment
NO_ABSORPTION = specs.Absorption(max_kw=0, cop=1)


class Placed(NamedTuple):
    """One device at its station."""

    label: str
    station: int
    kind: Kind
    spec: Any


def placed(stations: Stations, behaviour: Behaviour) -> list[Placed]:
    """The devices of one behaviour, by station and then by kind."""
    found = []
    for index, (station, equipment) in enumerate(stations.items()):
        for kind in kinds_of(behaviour):
            given = getattr(equipment, kind.key)
            devices = enumerate(given) if isinstance(given, list) else [(None, given)] if given else []
            for position, spec in devices:
                found.append(Placed(f"{station}.{spec.name or default_name(kind.key, position)}", index, kind, spec))
    return found


def units(stations: Stations, fuels: Sequence[str] = (specs.GAS,)) -> Units:
    devices = placed(stations, Behaviour.UNIT)
    each = [device.spec for device in devices]
    absorption = [getattr(unit, "absorption", None) or NO_ABSORPTION for unit in each]
    return Units(
        *_fleet(devices),
        is_cchp=_ports(devices)[ELECTRIC] > 0,
        min_kw=_floats(unit.min_kw for unit in each),
        max_kw=_floats(unit.max_kw for unit in each),
        efficiency=np.array([specs.cubic(unit.efficiency) for unit in each], float).reshape(-1, 4),
        heat_loss_share=_floats(getattr(unit, "heat_loss_share", 0) for unit in each),
        absorption_max_kw=_floats(chiller.max_kw for chiller in absorption),
        absorption_cop=_floats(chiller.cop for chiller in absorption),
        absorption_maintenance_per_kwh=_floats(chiller.maintenance_per_kwh for chiller in absorption),
        ramp_up_kw_per_h=_floats(unit.ramp_kw_per_h for unit in each),
        ramp_down_kw_per_h=_floats(unit.ramp_down_kw_per_h or unit.ramp_kw_per_h for unit in each),
        min_up_h=_floats(unit.min_up_h for unit in each),
        min_down_h=_floats(unit.min_down_h for unit in each),
        switch_cost=_floats(unit.switch_cost for unit in each),
        adjust_max_kw=_floats(unit.adjust_max_kw for unit in each),
        adjust_cost_per_kwh=_floats(unit.adjust_cost_per_kwh for unit in each),
        initial_kw=_floats((unit.initial_kw for unit in each), omitted=np.nan),
        initial_hours=_floats(unit.initial_hours for unit in each),
        fuel=np.array([fuels.index(unit.fuel) for unit in each], int),
    )


def varying_outputs(stations: Stations) -> tuple[VaryingOutput, ...]:
    return tuple(
        VaryingOutput(index, carrier, str(device.kind.port_keys(device.spec)[carrier]))
        for index, device in enumerate(placed(stations, Behaviour.CONVERTER))
        for carrier, gain in device.kind.ports_of(device.spec).items()
        if np.isnan(gain)
    )


def converters(stations: Stations, output_per_kw: Iterable[Array] = ()) -> Converters:
    """`output_per_kw` is the forecast of each of `varying_outputs`."""
    devices, varying = placed(stations, Behaviour.CONVERTER), varying_outputs(stations)
    each = [device.spec for device in devices]
    labels, kinds, station, ports, maintenance_per_kwh = _fleet(devices)
    lowest, is_constant, given = ports.copy(), ~np.isnan(ports).any(axis=0), ports != 0
    for (converter, carrier, _), gains in zip(varying, output_per_kw, strict=True):
        ports[carrier, converter], lowest[carrier, converter] = gains.mean(), gains.min()
    max_output_kw = _floats(getattr(converter, "max_kw", None) for converter in each)
    max_input_kw = _floats(getattr(converter, "max_input_kw", None) for converter in each)
    sized_by_output = np.isfinite(max_output_kw)
    max_input_kw[sized_by_output] = max_output_kw[sized_by_output] / lowest.max(axis=0)[sized_by_output]
    return Converters(
        *(labels, kinds, station, ports, maintenance_per_kwh),
        carrier=np.where(given, ports, -np.inf).argmax(axis=0),
        max_input_kw=max_input_kw,
        cop=ports.max(axis=0),
        adjust_max_kw=_floats(converter.adjust_max_kw for converter in each),
        adjust_cost_per_kwh=_floats(converter.adjust_cost_per_kwh for converter in each),
        input_carrier=ports.argmin(axis=0),
        max_output_kw=np.where(is_constant, np.inf, max_output_kw),
        varying=varying,
    )


def stores(stations: Stations) -> Stores:
    devices = placed(stations, Behaviour.STORE)
    each = [device.spec for device in devices]
    return Stores(
        *_fleet(devices),
        carrier=_ports(devices).argmax(axis=0),
        capacity_kwh=_floats(store.capacity_kwh for store in each),
        min_kwh=_floats(store.capacity_kwh * store.soc_min for store in each),
        max_kwh=_floats(store.capacity_kwh * store.soc_max for store in each),
        initial_kwh=_floats(store.capacity_kwh * store.soc_initial for store in each),
        final_kwh=_floats(store.capacity_kwh * _soc_final(store) for store in each),
        max_charge_kw=_floats(_store_kw(store, store.max_charge_kw) for store in each),
        max_discharge_kw=_floats(_store_kw(store, None) for store in each),
        charge_efficiency=_floats(store.charge_efficiency for store in each),
        discharge_efficiency=_floats(store.discharge_efficiency for store in each),
        loss_per_h=_floats(store.loss_per_h for store in each),
    )


def _soc_final(store: specs.Store) -> float:
    return store.soc_initial if store.soc_final is None else 0.0 if store.soc_final == "free" else store.soc_final


def _store_kw(store: specs.Store, own_kw: float | None) -> float:
    """Without a limit, the power that fills the store in a minute: the model's big-M rows need a finite one."""
    limits_kw = (own_kw, store.max_kw, 60 * store.capacity_kwh / store.charge_efficiency)
    return next(limit_kw for limit_kw in limits_kw if limit_kw is not None)


def sources(stations: Stations) -> Sources:
    devices = placed(stations, Behaviour.SOURCE)
    return Sources(
        *_fleet(devices),
        carrier=_ports(devices).argmax(axis=0),
        rated_kw=_floats(device.spec.rated_kw for device in devices),
    )


def feeder(network: specs.PowerNetwork | None, stations: Sequence[str], root: int) -> Feeder:
    lines = network.lines if network else []
    return Feeder(
        **vars(tree(lines, stations, root)),
        voltage_kv=network.voltage_kv if network else 1.0,
        voltage_tolerance=network.voltage_tolerance if network else 0.05,
        r_ohm=_floats(line.r_ohm_per_km * (line.length_km or 0) for line in lines),
        x_ohm=_floats(line.x_ohm_per_km * (line.length_km or 0) for line in lines),
        max_kva=_floats(line.max_kva for line in lines),
    )


def gas_network(network: specs.GasPipes | None, stations: Sequence[str], root: int) -> GasNetwork:
    pipes = network.pipes if network else []
    return GasNetwork(
        **vars(tree(pipes, stations, root)),
        pressure_min_mpa=network.pressure_min_mpa if network else np.nan,
        pressure_max_mpa=network.pressure_max_mpa if network else np.nan,
        weymouth_m3_per_h_mpa=_floats(pipe.weymouth_m3_per_h_mpa for pipe in pipes),
        max_m3_per_h=_floats(pipe.max_m3_per_h for pipe in pipes),
    )


def heat_network(network: specs.HeatPipes | None, stations: Sequence[str], shut: bool = False) -> HeatNetwork:
    pipes = network.pipes if network and not shut else []
    flow_kg_per_s = _floats(pipe.flow_kg_per_s for pipe in pipes)
    loss_kw_per_k = _floats(pipe.loss_w_per_m_k * (pipe.length_km or 0) for pipe in pipes)
    return HeatNetwork(
        labels=tuple(pipe.label for pipe in pipes),
        min_degc=network.min_degc if network else 0.0,
        max_degc=network.max_degc if network else 0.0,
        ends=_ends(pipes, stations),
        flow_kg_per_s=flow_kg_per_s,
        decay=np.exp(-loss_kw_per_k / (WATER_KJ_PER_KG_K * flow_kg_per_s)),
        delay_h=_floats(pipe.delay_h for pipe in pipes),
    )


def thermal_links(links: Sequence[specs.ThermalLink], stations: Sequence[str]) -> Links:
    return Links(
        labels=tuple(f"{link.carrier}_link.{link.label}" for link in links),
        carrier=np.array([CARRIERS.index(link.carrier) for link in links], int),
        ends=_ends(links, stations),
        max_kw=_floats(link.max_kw for link in links),
        loss_share=_floats(link.loss_share for link in links),
    )


def tree(links: Sequence[specs.Link], stations: Sequence[str], root: int) -> Tree:
    """Orients links that form a tree away from its root."""
    ends = _ends(links, stations)
    upstream, downstream = ends.copy()
    path_matrix = np.zeros((len(links), len(stations)))
    reached = [root]
    for station in reached:
        for link in np.flatnonzero((ends == station).any(axis=0) & (path_matrix[:, station] == 0)).tolist():
            other = ends[:, link].sum() - station
            if other in reached:
                raise ValueError(f"{links[link].label} closes a loop")
            upstream[link], downstream[link] = station, other
            path_matrix[:, other] = path_matrix[:, station]
            path_matrix[link, other] = 1
            reached.append(other)
    return Tree(
        tuple(link.label for link in links), upstream, downstream, np.where(upstream == ends[0], 1, -1), path_matrix
    )


def _ends(links: Sequence[specs.Link], stations: Sequence[str]) -> Array:
    index = {name: position for position, name in enumerate(stations)}
    return np.array([[index[link.source] for link in links], [index[link.target] for link in links]], int)


def _fleet(devices: Sequence[Placed]) -> tuple[tuple[str, ...], tuple[str, ...], Array, Array, Array]:
    """The fields that every fleet has."""
    return (
        tuple(device.label for device in devices),
        tuple(device.kind.key for device in devices),
        np.array([device.station for device in devices], int),
        _ports(devices),
        _floats(device.spec.maintenance_per_kwh for device in devices),
    )


def _ports(devices: Sequence[Placed]) -> Array:
    ports = np.zeros((len(CARRIERS), len(devices)))
    for index, device in enumerate(devices):
        for carrier, gain in device.kind.ports_of(device.spec).items():
            ports[carrier, index] = gain
    return ports


def _floats(values: Iterable[float | None], omitted: float = np.inf) -> Array:
    return np.array([omitted if value is None else value for value in values], float)
