# Every kind of device and network of release 0.1.0, at coarse steps. All figures are made up.
# The saved states are stamped with this equipment, so do not edit the file.
name: pinned
time: {start: 2024-07-15, days: 2, timezone: Asia/Shanghai}
ambient_degc: 25
tariff:
  buy_per_kwh: {"00:00": 0.3, "08:00": 1.1, "12:00": 0.7, "17:00": 1.2, "22:00": 0.3}
  sell_per_kwh: 0.2
  gas_per_m3: 2.6
  demand_response_per_kwh: {"00:00": 0, "17:00": 0.1, "22:00": 0}
  unserved_per_kwh: {electric: 30, heat: 10, cooling: 8}
  settlement_per_kwh: 1.2
  demand_charge_per_kw: 2
  demand_interval_minutes: 60
  peak_so_far_kw: 500
  co2_per_kg: 0.05
grid: {station: A, import_max_kw: 2000, export_max_kw: 500, reserve_kw: 20, co2_kg_per_kwh: 0.6}
gas: {station: A, lhv_kwh_per_m3: 9.7, co2_kg_per_m3: 2}
stations:
  A:
    loads:
      electric_kw: {"00:00": 350, "08:00": 700, "21:00": 400}
      heat_kw: {"00:00": 250, "06:00": 380, "22:00": 250}
      cooling_kw: {"00:00": 40, "09:00": 150, "19:00": 60}
      power_factor: 0.95
    shiftable_share: 0.1
    cchp:
      max_kw: 500
      min_kw: 150
      efficiency: [0.05, -0.2, 0.28, 0.2]
      heat_loss_share: 0.2
      absorption: {max_kw: 200, cop: 1.2, maintenance_per_kwh: 0.01}
      ramp_kw_per_h: 600
      min_up_h: 2
      min_down_h: 1
      switch_cost: 20
      adjust_max_kw: 200
      adjust_cost_per_kwh: 0.02
      maintenance_per_kwh: 0.03
    boiler: {max_kw: 600, min_kw: 60, efficiency: 0.9, switch_cost: 5, initial_kw: 200, initial_hours: 3}
    chiller: {max_input_kw: 60, cop: 4}
    pv: {rated_kw: 300, output_kw: {"00:00": 0, "07:00": 80, "10:00": 220, "15:00": 90, "18:00": 0}}
    battery: {capacity_kwh: 400, max_kw: 100, charge_efficiency: 0.95, discharge_efficiency: 0.94, soc_min: 0.1}
    cold_store: {capacity_kwh: 150, max_kw: 40, charge_efficiency: 0.97, loss_per_h: 0.01}
  B:
    loads:
      electric_kw: {"00:00": 150, "07:00": 300, "22:00": 150}
      heat_kw: {"00:00": 150, "17:00": 260, "23:00": 150}
      cooling_kw: 30
      gas_m3_per_h: 5
    shiftable_share: 0.05
    boiler: {name: backup, max_kw: 300, min_kw: 40, efficiency: 0.88, switch_cost: 5}
    heat_pump: {max_input_kw: 50, cop: 3, maintenance_per_kwh: 0.01}
    chiller: {max_input_kw: 20, cop: 3.5}
    pv: {rated_kw: 100, output_kw: {"00:00": 0, "08:00": 60, "17:00": 0}}
    heat_store: {capacity_kwh: 300, max_kw: 80, charge_efficiency: 0.96, loss_per_h: 0.005}
networks:
  power:
    voltage_kv: 10
    lines: [{from: A, to: B, length_km: 2, r_ohm_per_km: 0.3, x_ohm_per_km: 0.35, max_kva: 1500}]
  gas:
    pressure_min_mpa: 0.2
    pressure_max_mpa: 0.4
    pipes: [{from: A, to: B, weymouth_m3_per_h_mpa: 600, max_m3_per_h: 150}]
  heat:
    min_degc: 55
    max_degc: 95
    pipes: [{from: A, to: B, length_km: 1.5, flow_kg_per_s: 1, loss_w_per_m_k: 0.1, diameter_m: 0.05}]
controller:
  policy: paper
  pv_band: 0.3
  dispatch_step_minutes: 30
  day_ahead_step_minutes: 60
  replan_every_minutes: 240
  solver: {name: scip, gap: 0.02, accept_gap: 0.2, time_limit_s: 120}
uncertainty: {pv_std: 0.2, load_std: 0.02}
outages:
  - {target: A.cchp, start: "14:00", hours: 3}
  - {target: A.battery, start: 2024-07-16 09:00, hours: 2, planned: true}
  - {target: B.pv, failures_per_year: 700, mean_repair_h: 3}
