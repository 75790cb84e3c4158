# yaml-language-server: $schema=scenario.schema.json
# Two linked stations on a summer day. Every value is made up: put in your own, then
#   stationsim check scenario.yaml    reads everything and lists any mistakes
#   stationsim scenario.yaml          simulates the day
# Units are in the keys. An omitted device does not exist, an omitted limit does not bind, an omitted cost is 0.
name: my_district                     # results go to results/<name>
currency: CNY
time: {start: 2024-07-15, days: 1, timezone: Asia/Shanghai}   # any dates: profiles.csv has times alone, so it repeats
ambient_degc: 30

tariff:
  # A series is a number, a table by time of day like this one, or a column of a file like the loads below.
  buy_per_kwh: {"00:00": 0.32, "08:00": 1.07, "12:00": 0.64, "17:00": 1.07, "21:00": 0.64}
  sell_per_kwh: 0.30
  gas_per_m3: 2.2
  # demand_charge_per_kw: 40          # on the month's peak
  # peak_so_far_kw: 600

grid: {station: works, import_max_kw: 1000, export_max_kw: 500}

stations:
  works:
    loads:
      # CSV or Excel, as exported. For a meter's readings add `unit: kWh`, and `stamp: end` if they are stamped so.
      electric_kw: {file: profiles.csv, column: works_electric_kw}
      heat_kw: {file: profiles.csv, column: works_heat_kw}
      cooling_kw: {file: profiles.csv, column: works_cooling_kw}
    cchp:                             # gas engine with waste heat; any device may also be a list of named units
      min_kw: 250
      max_kw: 500
      efficiency: 0.35
      heat_loss_share: 0.2
      absorption: {max_kw: 400, cop: 1.2}
      min_up_h: 2
      switch_cost: 10
      maintenance_per_kwh: 0.08
    boiler: {max_kw: 400, efficiency: 0.9}
    chiller: {max_input_kw: 120, cop: 4}
  office:
    loads:
      electric_kw: {file: profiles.csv, column: office_electric_kw}
      heat_kw: 40
    heat_pump: {max_input_kw: 30, cop: 3}
    pv:
      rated_kw: 300
      output_kw: {file: profiles.csv, column: pv_per_kw, scale: 300}
    battery: {capacity_kwh: 400, max_kw: 100, charge_efficiency: 0.95, discharge_efficiency: 0.95, soc_min: 0.1}

networks:                             # without `power` or `gas` they have no limit and no loss
  heat:
    min_degc: 60
    max_degc: 90
    pipes:
      - {from: works, to: office, length_km: 0.4, flow_kg_per_s: 1, loss_w_per_m_k: 0.15}

controller:
  policy: adaptive                    # or rules, for a site without optimisation
  pv_band: 0.3                        # the plan holds if PV is 30% under or over its forecast
uncertainty: {pv_std: 0.2, load_std: 0.03}   # how far the simulated day strays from the forecast
