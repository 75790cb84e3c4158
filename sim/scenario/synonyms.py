"""What people and other tools call our keys, and how to convert where the meaning differs.

They are answered and not accepted, so that each thing has one name in every scenario.
"""

import re
from collections.abc import Collection

_SIZES = "capacity capacity_kw size size_kw power power_kw max_power nominal_kw p_nom p_max kw max_kw rated_kw"
# Our key, its other names, and a note. A name may stand in several rows: the first whose key fits the place answers.
_ROWS = (
    ("cchp", "chp cogen cogeneration trigen trigeneration gas_turbine turbine microturbine gas_engine engine", ""),
    ("cchp", "generator genset fuel_cell", "heat_loss_share takes the heat that is not recovered"),
    ("boiler", "gas_boiler furnace hob heat_only_boiler biomass_boiler oil_boiler", ""),
    ("electric_boiler", "e_boiler electrode_boiler electric_heater resistance_heater heater power_to_heat p2h", ""),
    ("heat_pump", "hp ashp gshp air_source_heat_pump ground_source_heat_pump", ""),
    ("chiller", "electric_chiller compression_chiller air_conditioner ac", ""),
    ("absorption_chiller", "absorption absorber", "one on a CCHP's own waste heat goes under cchp.absorption"),
    (
        "converter",
        "heat_recovery_chiller heat_recovery hrc",
        "give it outputs: {cooling: 2.5, heat: 3.5}, per kW of input",
    ),
    ("vent_max_kw", "cooling_tower dry_cooler heat_rejection heat_dump", "it is the heat that the station can reject"),
    ("loss_share", "loss losses", "it is a share of what is sent"),
    ("loss_share", "efficiency", "it is 1 less the efficiency"),
    ("pv", "solar", "for solar heat write solar_thermal"),
    ("pv", "photovoltaic photovoltaics solar_pv solar_panels pv_array", ""),
    ("solar_thermal", "solar_heat solar_collector collector collectors", ""),
    ("wind", "wind_turbine wind_farm wind_power", ""),
    ("waste_heat", "excess_heat surplus_heat industrial_heat", ""),
    ("battery", "storage store", "for heat write heat_store, and for cooling cold_store"),
    ("battery", "bess ess batteries battery_storage electric_storage", ""),
    ("heat_store", "tank tes thermal_storage thermal_store", "for chilled water or ice write cold_store"),
    ("heat_store", "heat_storage hot_water_tank hot_tank buffer_tank accumulator", ""),
    ("cold_store", "cold_storage cool_storage ice_storage ice_tank chilled_water_tank cold_tank", ""),
    ("loads", "demand demands consumption", ""),
    ("electric_kw", "electricity electricity_kw power power_kw elec_kw", ""),
    ("cooling_kw", "cold cold_kw chilled_water_kw", ""),
    ("capital_cost", "capex investment investment_cost purchase_cost installed_cost", "it is for the whole device"),
    ("capital_cost_per_kw", "capex_per_kw cost_per_kw installed_cost_per_kw", ""),
    ("capital_cost_per_kwh", "capex_per_kwh installed_cost_per_kwh", ""),
    ("fixed_cost_per_year", "fixed_om fom fixed_cost annual_cost", "it is for the whole device"),
    ("fixed_cost_per_year", "opex om om_cost o_m", "what grows with use goes in maintenance_per_kwh"),
    ("life_years", "life lifetime lifetime_years lifespan service_life", ""),
    (
        "maintenance_per_kwh",
        "vom variable_om variable_cost marginal_cost om_per_kwh cost_per_kwh",
        "it leaves out fuel",
    ),
    (
        "switch_cost",
        "start_cost startup_cost stop_cost shutdown_cost cost_per_start",
        "it is charged on each start and on each stop, so write half of what a start and a stop cost together",
    ),
    (
        "charge_efficiency",
        "round_trip_efficiency round_trip rte efficiency",
        "a round trip is charge_efficiency times discharge_efficiency, so give each its square root: 0.9 for 0.81",
    ),
    ("charge_efficiency", "efficiency_store eta_charge", ""),
    ("discharge_efficiency", "efficiency_dispatch eta_discharge", ""),
    ("cop", "efficiency", "it is the heat or cooling for each kW of input, such as 3.5"),
    ("cop", "eer seer", "divide a ratio in Btu per Wh by 3.412"),
    ("cop", "kw_per_ton", "it is 3.517 divided by the kW per ton"),
    ("efficiency", "heat_rate", "it is 3412 divided by the Btu per kWh, at the lower heating value"),
    ("efficiency", "eta electric_efficiency electrical_efficiency", ""),
    ("heat_loss_share", "thermal_efficiency heat_efficiency", "it is 1 less the electric and thermal efficiencies"),
    ("efficiency", "thermal_efficiency heat_efficiency", ""),
    ("capacity_kwh", "capacity size size_kwh energy_kwh energy_capacity e_nom", "the power goes in max_kw"),
    ("capacity_kwh", "capacity_kw", "or max_kw if you mean its power"),
    ("rated_kw", "kwp peak_kw capacity_kwp", ""),
    ("max_kw", "max_discharge_kw discharge_kw", "it limits charging too, unless max_charge_kw is set"),
    ("max_kw", "max_hours duration_h c_rate", "it is capacity_kwh divided by the hours of a full discharge"),
    ("min_kw", "min_load min_part_load turndown p_min p_min_pu", "it is in kW, so multiply a share by max_kw"),
    ("min_up_h", "min_uptime min_up_time min_run_time min_runtime", "it is in hours"),
    ("min_down_h", "min_downtime min_down_time min_off_time", "it is in hours"),
    ("ramp_kw_per_h", "ramp_rate ramp_up ramp_limit_up ramp_kw_per_min", "it is in kW per hour"),
    ("soc_initial", "initial_soc soc_init soc_start soc", "it is a share of capacity_kwh"),
    ("soc_min", "min_soc", ""),
    ("soc_min", "dod depth_of_discharge", "it is 1 less the depth of discharge"),
    ("soc_max", "max_soc", ""),
    ("loss_per_h", "self_discharge standing_loss standby_loss loss_per_day", "it is the share lost in an hour"),
    ("output_kw", "profile generation production", ""),
    ("output_kw", "capacity_factor p_max_pu", "it is in kW, so multiply a share by rated_kw, as with a file's scale"),
    ("tilt_deg", "slope inclination", ""),
    ("azimuth_deg", "orientation aspect", "it runs clockwise from north, so 180 faces south"),
    (
        "max_input_kw",
        f"{_SIZES} max_output_kw",
        "it is what the device takes in, so divide an output by its COP or efficiency",
    ),
    ("rated_kw", _SIZES, ""),
    ("max_kw", _SIZES, ""),
)


def key_meant(name: str, known: Collection[str]) -> str:
    """Our key for another name of it, with any conversion. Empty if the name means none of the `known` keys."""
    for key, names, note in _ROWS:
        if key in known and _letters(name) != _letters(key) and _letters(name) in map(_letters, names.split()):
            return f"write {key}" + f"; {note}" * bool(note)
    return ""


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()
