"""Plans, memories and forecasts as data, each stamped with what it was made for."""

from dataclasses import fields
from typing import Any

from controller.forecast import Forecast
from controller.plan import Plan
from controller.policies.planning import Memory
from sim.errors import InputError
from sim.scenario import Scenario
from sim.scenario.record import fingerprint
from sim.state.packing import DamagedError, pack, unpack

DAMAGED = "it is damaged, or not what this version saves; remove it"


def plan_to_data(scenario: Scenario, plan: Plan) -> dict[str, Any]:
    return _stamped(scenario, plan)


def plan_from_data(scenario: Scenario, data: Any) -> Plan:
    plan: Plan = _opened(scenario, Plan, data)
    return plan


def memory_to_data(scenario: Scenario, memory: Memory, step: int) -> dict[str, Any]:
    return {"policy": scenario.settings.policy, "step": step} | _stamped(scenario, memory)


def memory_from_data(scenario: Scenario, data: Any, step: int) -> Memory:
    memory: Memory = _opened(scenario, Memory, data)
    policy, saved_step = data.get("policy"), str(data.get("step"))
    if policy != scenario.settings.policy:
        raise InputError(
            f"it was made by the policy {policy}, not {scenario.settings.policy}; "
            f"remove it, or add --set controller.policy={policy}"
        )
    if not saved_step.isdecimal():
        raise InputError(DAMAGED)
    if int(saved_step) > step:
        raise InputError("it was saved later than this state's time; correct time, or remove the memory")
    return memory


def forecast_to_data(scenario: Scenario, forecast: Forecast) -> dict[str, Any]:
    return _stamped(scenario, forecast)


def forecast_from_data(scenario: Scenario, data: Any, step: int) -> Forecast:
    forecast: Forecast = _opened(scenario, Forecast, data)
    if forecast.step != step:
        raise InputError("it was issued at another time than this state's; remove it")
    return forecast


def _stamp(scenario: Scenario) -> dict[str, str]:
    """Prices, series and the number of days may change under a plan; what gives its arrays their meaning may not."""
    district, clock = scenario.district, scenario.clock
    equipment = (getattr(district, field.name) for field in fields(district) if field.name != "terms")
    return {
        "equipment": f"#{fingerprint(*equipment)[:16]}",
        "steps": f"{clock.step_minutes} minutes from {clock.start} in {clock.timezone}",
    }


def _stamped(scenario: Scenario, value: object) -> dict[str, Any]:
    return _stamp(scenario) | {"data": pack(value)}


def _opened(scenario: Scenario, kind: type, data: Any) -> Any:
    stamp = _stamp(scenario)
    if not isinstance(data, dict) or not {*stamp, "data"} <= data.keys():
        raise InputError(DAMAGED)
    if data["equipment"] != stamp["equipment"]:
        raise InputError("it was made for other equipment; remove it, or use the scenario that it was made for")
    if data["steps"] != stamp["steps"]:
        raise InputError(f"it counts steps of {data['steps']}, and the scenario {stamp['steps']}; remove it")
    try:
        return unpack(kind, data["data"])
    except DamagedError as error:
        raise InputError(DAMAGED) from error
