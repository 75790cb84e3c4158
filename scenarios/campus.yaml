# A university campus in the south-east of the US: a central plant, with hot and chilled water to two groups of
# buildings. It runs a week in July. Options to try:
#   --set time.days=365                    a year; add --set time.start=2025-01-01 for a calendar year
#   --set stations.academic.battery=null   the same campus without its battery
#   --set uncertainty=null                 forecasts that come true
#
# Every size, price and load is assumed. campus.csv is a typical year by the hour, in standard time, and serves any
# dates. benchmarks/make_year_profiles.py makes it from NREL's typical weather for Greensboro, North Carolina
# (through pvlib).
currency: USD
time:
  start: 2025-07-01
  days: 7
  timezone: America/New_York
  # Billed and occupied like weekends. Month-day means every year; Memorial Day, Labor Day and Thanksgiving move.
  holidays: [01-01, 07-04, 12-25, 2025-05-26, 2025-09-01, 2025-11-27, 2026-05-25, 2026-09-07, 2026-11-26]
ambient_degc: {file: campus.csv, column: air_degc}   # for your own column in °F, add `unit: degF`

tariff:   # or `urdb: tariff.json`, from the US Utility Rate Database
  buy_per_kwh:
    months:
      Jun-Sep:
        weekday: {"00:00": 0.055, "08:00": 0.085, "14:00": 0.16, "20:00": 0.085, "22:00": 0.055}
        weekend: 0.055
      Oct-May:
        weekday: {"00:00": 0.05, "07:00": 0.085, "21:00": 0.05}
        weekend: 0.05
  sell_per_kwh: 0.03
  gas_per_kwh: {months: {Nov-Mar: 0.034, Apr-Oct: 0.027}}   # at the lower heating value: $0.90 and $0.71 a therm
  fixed_per_month: 1200
  demand_charges:   # each is billed for the whole month, however few of its days are simulated
    - name: facility   # at any hour, on no less than 80% of the highest peak of the 11 months before
      per_kw: 6
      ratchet_share: 0.8
      ratchet_months: 11
    - name: on_peak    # a rate of 0 is outside the window
      per_kw:
        months:
          Jun-Sep: {weekday: {"00:00": 0, "14:00": 17, "20:00": 0}, weekend: 0}
          Oct-May: {weekday: {"00:00": 0, "07:00": 8, "21:00": 0}, weekend: 0}
  demand_interval_minutes: 60
  # earlier_peaks_kw: [5600, 5200]   # from your last bills, the latest first, for the ratchet

grid: {station: plant, import_max_kw: 9000, export_max_kw: 1000, co2_kg_per_kwh: 0.35}
gas: {co2_kg_per_m3: 1.95}

stations:   # they share one meter. No unit has a `min_kw`, so there is no on/off to decide, and plans are quick
  plant:
    converter:   # a heat-recovery chiller: kW of cooling and of heat for each kW of electricity
      name: recovery_chiller
      input: electric
      max_input_kw: 500
      outputs: {cooling: 2.8, heat: 3.8}
      maintenance_per_kwh: 0.01
    chiller:     # a ton is 3.517 kW, so a COP of 5 is 0.70 kW/ton
      - name: new_chiller
        max_input_kw: 900
        cop: {curve: {10: 7.5, 25: 6, 35: 4.8}, of: ambient_degc}
        maintenance_per_kwh: 0.01
      - name: old_chiller
        max_input_kw: 1000
        cop: {curve: {10: 5.5, 25: 4.6, 35: 3.8}, of: ambient_degc}
        maintenance_per_kwh: 0.015
    boiler:      # efficiencies are at the lower heating value
      - {name: new_boiler, max_kw: 4000, efficiency: 0.95, maintenance_per_kwh: 0.001}
      - {name: old_boiler, max_kw: 6000, efficiency: 0.86, maintenance_per_kwh: 0.002}
    cold_store: {name: chilled_tank, capacity_kwh: 28000, max_kw: 4500, soc_min: 0.05, loss_per_h: 0.0005}   # 8,000 ton-hours
    heat_store: {name: hot_tank, capacity_kwh: 10000, max_kw: 2500, soc_min: 0.05, loss_per_h: 0.001}
    vent_max_kw: 0   # the recovery chiller runs only while its heat is used or stored

  academic:   # teaching, offices and laboratories
    loads:
      # Without the plant's chillers. Two columns keep the weekends in place in any year; a meter export needs one.
      electric_kw:
        weekday: {file: campus.csv, column: academic_weekday_kw}
        weekend: {file: campus.csv, column: academic_weekend_kw}
      heat_kw: {file: campus.csv, column: heat_kw, scale: 0.65}         # its share of the campus's
      cooling_kw: {file: campus.csv, column: cooling_kw, scale: 0.75}   # for your own in tons, add `unit: ton`
    pv:
      rated_kw: 1500
      output_kw: {file: campus.csv, column: pv_kw}   # or `tilt_deg: 20`, with `weather: {file: site.epw}` at the top
    battery:
      capacity_kwh: 2000
      max_kw: 500
      charge_efficiency: 0.94
      discharge_efficiency: 0.94
      soc_min: 0.1
      maintenance_per_kwh: 0.005   # wear, on each kWh in and out
      capital_cost_per_kwh: 250    # the investment: these four do not change how it runs
      capital_cost_per_kw: 400
      fixed_cost_per_year: 8000
      life_years: 15
    vent_max_kw: 0

  housing:   # residence halls
    loads:
      electric_kw: {file: campus.csv, column: housing_kw}
      heat_kw: {file: campus.csv, column: heat_kw, scale: 0.35}
      cooling_kw: {file: campus.csv, column: cooling_kw, scale: 0.25}
    vent_max_kw: 0

links:
  - {carrier: heat, from: plant, to: academic, max_kw: 7500, loss_share: 0.04}
  - {carrier: heat, from: plant, to: housing, max_kw: 4000, loss_share: 0.06}
  - {carrier: cooling, from: plant, to: academic, max_kw: 7500, loss_share: 0.02}
  - {carrier: cooling, from: plant, to: housing, max_kw: 2500, loss_share: 0.03}

controller: {policy: adaptive, day_ahead_step_minutes: 60, dispatch_step_minutes: 60}
uncertainty: {pv_std: 0.2, load_std: 0.03}   # how far what happens strays from the forecast
