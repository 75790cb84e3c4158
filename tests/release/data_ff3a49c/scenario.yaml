# What commit ff3a49c added, at coarse steps and over the end of a month. All figures are made up.
# The saved states are stamped with this equipment, so do not edit the file.
name: pinned
currency: USD
time: {start: 2024-01-30, days: 3, timezone: America/New_York, holidays: [02-01]}
ambient_degc: {"00:00": -2, "09:00": 6, "18:00": 1}
tariff:
  urdb: tariff.json
  gas_per_kwh: 0.04
  unserved_per_kwh: {electric: 30, heat: 10, cooling: 8}
  settlement_per_kwh: 0.2
  demand_charges:
    - {name: facility, per_kw: 2, ratchet_share: 0.8, ratchet_months: 3}
    - {name: peak, per_kw: {weekday: {"00:00": 0, "16:00": 4, "20:00": 0}, weekend: 0}, peak_so_far_kw: 150}
  demand_interval_minutes: 60
  peak_so_far_kw: 300
  earlier_peaks_kw: [420, 380]
  co2_per_kg: 0.02
grid: {station: A, import_max_kw: {"00:00": 900, "17:00": 700, "20:00": 900}, export_max_kw: 300, co2_kg_per_kwh: 0.4}
fuels:
  chips: {price_per_kwh: 0.025}
  oil: {price_per_kwh: {months: {"1": 0.08, "2-12": 0.09}}, co2_kg_per_kwh: 0.27}
stations:
  A:
    loads:
      electric_kw: {actual: {file: meters.csv, column: electric_kw}, forecast: last_week}
      heat_kw: {sum: [100, {curve: {-10: 500, 15: 100}, of: ambient_degc}]}
      cooling_kw: 40
    vent_max_kw: 50
    cchp: {max_kw: 250, min_kw: 100, efficiency: 0.38, heat_loss_share: 0.15, min_up_h: 2, switch_cost: 5}
    boiler:
      - {name: chips, fuel: chips, max_kw: 150, min_kw: 60, efficiency: 0.85, min_up_h: 6, min_down_h: 3, switch_cost: 10}
      - {name: oil, fuel: oil, max_kw: 500, min_kw: 30, efficiency: 0.9, switch_cost: 2}
    absorption_chiller: {max_kw: 60, cop: 0.7}
    wind: {rated_kw: 100, output_kw: {"00:00": 50, "10:00": 20, "19:00": 60}}
    battery: {capacity_kwh: 200, max_kw: 60, charge_efficiency: 0.95, soc_final: free, capital_cost_per_kwh: 250}
  B:
    loads:
      electric_kw: {weekday: {"00:00": 60, "08:00": 120, "18:00": 60}, weekend: 60, holiday: 50}
      heat_kw: {actual: {file: meters.csv, column: heat_kw}, forecast: yesterday}
      cooling_kw: 30
    heat_pump: {max_input_kw: 20, cop: {curve: {-10: 2, 10: 4}, of: ambient_degc}}
    electric_boiler: {max_input_kw: 30, efficiency: 0.98}
    converter: {name: recovery, max_input_kw: 15, outputs: {cooling: 2.5, heat: {"00:00": 3.2, "12:00": 3.5}}}
    pv: {rated_kw: 80, output_kw: {"00:00": 0, "09:00": 40, "16:00": 0}}
    solar_thermal: {rated_kw: 60, output_kw: {"00:00": 0, "10:00": 30, "15:00": 0}}
    waste_heat: {rated_kw: 20, output_kw: 15, maintenance_per_kwh: 0.005}
    heat_store: {capacity_kwh: 300, max_kw: 40, loss_per_h: 0.002, soc_final: 0.6}
links:
  - {carrier: heat, from: A, to: B, max_kw: 150, loss_share: 0.05}
  - {carrier: cooling, from: B, to: A, max_kw: 30, loss_share: 0.02}
controller:
  policy: paper
  horizon_h: 30
  load_band: 0.05
  dispatch_step_minutes: 60
  day_ahead_step_minutes: 60
  replan_every_minutes: 360
  solver: {name: highs, gap: 0.02, accept_gap: 0.2, time_limit_s: 120}
uncertainty: {pv_std: 0.2, load_std: 0.02, wind_std: 0.2, waste_heat_std: 0.1}
outages:
  - {target: A.cchp, start: "14:00", hours: 3}
  - {target: cooling_link.B-A, start: 2024-01-31 02:00, hours: 2, planned: true}
  - {target: B.pv, failures_per_year: 700, mean_repair_h: 3}
