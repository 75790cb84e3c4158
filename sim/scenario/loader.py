"""Merge, override, check, then resolve."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from controller.interface import PolicyError
from controller.own_code import PolicyRef, policy_ref
from plant.clock import Clock
from sim.errors import InputError
from sim.scenario import checks, document, outages, plausibility, record
from sim.scenario.building import district_of, for_series
from sim.scenario.conditions import ambient_curve_rows, lookback_rows, read_series, stack
from sim.scenario.input_errors import InputErrors
from sim.scenario.lookback import issued
from sim.scenario.nodes import Key, Node, Place, from_data
from sim.scenario.overrides import Overrides, as_texts, overridden
from sim.scenario.python_values import POLICY, PythonValues, python_values
from sim.scenario.rates import Rates, check_rates, with_demand_window
from sim.scenario.resolved import Scenario
from sim.scenario.series import PARTS, History
from sim.scenario.spec import ScenarioSpec
from sim.scenario.starter import SCENARIO
from sim.scenario.urdb import read_urdb
from sim.scenario.validation import check_nulls, validated

ALLOW_CODE = "allow_code"  # a key of overrides alone, so that a scenario from someone else cannot run code


def load(path: str | Path, overrides: Overrides = (), *more: str) -> Scenario:
    """Reads a YAML file, the one in a folder from `init`, or a bundled one. Raises one InputError with every mistake.

    Overrides are texts such as "controller.pv_band=0.3", or a mapping from dotted keys to values. `more` follow them.
    """
    errors = InputErrors()
    file = _scenario_file(str(path), errors)
    with python_values(errors) as values:
        changes, allow_code = _without_consent(values.with_tokens(overrides))
        root = overridden(document.read(file, errors, allow_code=allow_code), changes, errors)
        scenario = _finished(overridden(root, more, errors), file.stem, values, errors)
    if values.held:
        return scenario  # no command line gives it
    texts = (*as_texts(overrides), *more)
    return replace(scenario, arguments=(str(path), *(word for text in texts for word in ("--set", text))))


def from_mapping(data: Mapping[str, Any], overrides: Overrides = (), *more: str) -> Scenario:
    """As `load`, from Python data. Its paths are relative to the working folder."""
    errors = InputErrors()
    with python_values(errors) as values:
        changes, allow_code = _without_consent(values.with_tokens(overrides))
        root = document.extended(from_data(values.with_tokens(data), Place("scenario")), errors, allow_code=allow_code)
        return _finished(overridden(overridden(root, changes, errors), more, errors), "scenario", values, errors)


def _scenario_file(written: str, errors: InputErrors) -> Path:
    file, in_folder = document.find(written), document.locate(written, Path()) / SCENARIO
    if not os.path.lexists(in_folder):
        return file
    if file == in_folder.parent:
        return in_folder
    errors.warn(f"{written} means the bundled scenario; for your folder of that name, write ./{written}")
    return file


def _without_consent(overrides: Overrides) -> tuple[Overrides, bool]:
    """The other overrides, and whether `allow_code` lets the scenario name a policy of its own."""
    others: Overrides
    if isinstance(overrides, Mapping):
        others = {key: value for key, value in overrides.items() if key != ALLOW_CODE}
        answer = str(overrides.get(ALLOW_CODE, False))
    else:
        pairs = [(text, *map(str.strip, text.partition("=")[::2])) for text in as_texts(overrides)]
        others = [text for text, key, _ in pairs if key != ALLOW_CODE]
        answer = {key: value for _, key, value in pairs}.get(ALLOW_CODE, "false")
    if answer.lower() not in ("true", "false"):
        raise InputError(f"--set {ALLOW_CODE}={answer}: write true or false")
    return others, answer.lower() == "true"


def _finished(root: Node, default_name: str, values: PythonValues, errors: InputErrors) -> Scenario:
    """Checks and resolves the merged keys. A policy's file is read, but not run."""
    policy: PolicyRef | None = None
    try:
        root = values.placed(root)
        named = root.get(*POLICY)
        if named.text and ":" in named.text:
            policy = values.policy or policy_ref(named.text, named.place.folder)
    except PolicyError as error:
        raise errors.fatal(root.get(*POLICY).place, POLICY, str(error)) from None
    scenario = _checked(root, default_name, errors)
    return replace(
        scenario,
        own_code=None if isinstance(policy, str) else policy,
        inputs=values.without_paths(scenario.inputs),
        warnings=values.without_paths(scenario.warnings),
    )


def _checked(root: Node, default_name: str, errors: InputErrors) -> Scenario:
    checks.check_sizes(root, errors)
    urdb = read_urdb(root, errors)
    root = with_demand_window(root, urdb)
    spec = validated(ScenarioSpec, root.plain(), root, (), errors)
    check_nulls(root, errors)
    checks.check_references(root, errors)
    check_rates(root, urdb, errors)
    clock = checks.checked_clock(root, errors)
    series = read_series(root, clock, errors)
    if clock:
        outages.check_times(root, clock, errors)
    errors.raise_any()
    assert spec and clock
    rates = Rates(root, spec, urdb, series, clock)
    scenario = _resolved(root, spec, spec.name or default_name, clock, series, rates, errors)
    return replace(scenario, warnings=(*errors.warnings, *plausibility.warnings(scenario)))


def _resolved(
    root: Node,
    spec: ScenarioSpec,
    name: str,
    clock: Clock,
    series: dict[Key, History],
    rates: Rates,
    errors: InputErrors,
) -> Scenario:
    with_prices = series | rates.prices()
    forecast, intraday, actual = (stack(root, spec, with_prices, part, clock.steps) for part in PARTS)
    lookbacks = lookback_rows(root, spec, series)
    # Controllers see the district, so its sizes and default prices come from what is known at the start.
    district = district_of(spec, issued(forecast, lookbacks, 0, clock.steps), rates)
    events = outages.resolve(spec.outages, district, clock, errors)
    return Scenario(
        name=name,
        currency=spec.currency,
        clock=clock,
        district=district,
        settings=spec.controller,
        forecast=forecast,
        intraday=intraday,
        actual=actual,
        pv_std=float(spec.uncertainty.pv_std),
        load_std=float(spec.uncertainty.load_std),
        wind_std=float(spec.uncertainty.wind_std),
        waste_heat_std=float(spec.uncertainty.waste_heat_std),
        outages=events,
        inputs=record.inputs(root, spec, series, name, district),
        fingerprint=record.fingerprint(
            spec.currency,
            clock,
            district,
            spec.controller,
            forecast,
            intraday,
            actual,
            spec.uncertainty,
            events,
            *lookbacks,
        ),
        warnings=(),
        lookbacks=lookbacks,
        holidays=tuple(spec.time.holidays),
        for_series=partial(for_series, spec),
        ambient_curves=ambient_curve_rows(root, spec, series),
    )
