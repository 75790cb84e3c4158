# The five energy stations of Zhai et al., Energies 2021, 14, 936 (Tables 2 to 5), without a date or loads.
# summer.yaml, spring.yaml and winter.yaml add those: run one of them, and copy it to make your own.
# "assumed" marks what the paper does not give. Every key is explained in docs/scenario.md.
currency: CNY

tariff:                              # all assumed, after Chinese industrial time-of-use tariffs
  # Each value holds until the next. A number or {file: prices.csv, column: price} would do as well.
  buy_per_kwh: {"00:00": 0.32, "08:00": 1.07, "12:00": 0.64, "17:00": 1.07, "21:00": 0.64}
  sell_per_kwh: 0.30
  gas_per_m3: 2.2
  # Paid for load moved out of the peak hours.
  demand_response_per_kwh: {"00:00": 0, "08:00": 0.1, "12:00": 0, "17:00": 0.1, "21:00": 0}
  unserved_per_kwh: {electric: 100, heat: 20, cooling: 20}

grid:                                # the one tie line to the public grid
  station: ES1
  import_max_kw: 1000
  export_max_kw: 1000
  reserve_kw: 200                    # assumed

operation: collaborative             # independent: heat pipes shut, and a meter for each station

stations:
  # ES1 has one of everything. `&name` labels a block, and `*name` copies it into another station.
  ES1:
    loads: &loads {power_factor: 0.95}   # assumed
    shiftable_share: 0.1             # electric load may move by 10% at each step; the day's sum is kept
    cchp: &cchp                      # a gas turbine whose waste heat gives heat or, by absorption, cooling
      min_kw: 500                    # electric
      max_kw: 1000
      ramp_kw_per_h: 200             # it also starts at min_kw and stops from it
      maintenance_per_kwh: 0.1
      efficiency: [0.0753, -0.3095, 0.4174, 0.1068]   # assumed: a cubic in output / max_kw, 29% at full load
      heat_loss_share: 0.275         # assumed: gives Table 3's 1500 kW of heat at full load
      absorption:
        max_kw: 1000                 # of cooling
        maintenance_per_kwh: 0.02
        cop: 1.2                     # assumed
      switch_cost: 3                 # assumed, like the rest of this block; for each start and each stop
      min_up_h: 2
      min_down_h: 2
      adjust_max_kw: 200             # how far a re-plan may move it from the day-ahead plan,
      adjust_cost_per_kwh: 0.01      # and at what price
    boiler: &boiler
      min_kw: 100                    # of heat
      max_kw: 500
      ramp_kw_per_h: 100
      maintenance_per_kwh: 0.012
      efficiency: 0.9                # assumed, like the rest of this block
      switch_cost: 3
      min_up_h: 1
      min_down_h: 1
      adjust_max_kw: 100
    chiller: &chiller {max_input_kw: 100, maintenance_per_kwh: 0.015, cop: 4.0}       # cop assumed
    heat_pump: &heat_pump {max_input_kw: 200, maintenance_per_kwh: 0.006, cop: 3.1}   # cop assumed
    pv: &pv {rated_kw: 400, maintenance_per_kwh: 0.0235}
    battery: &battery                # each store begins and ends the day half full
      capacity_kwh: 800
      max_kw: 160
      charge_efficiency: 0.90
      discharge_efficiency: 0.90
      soc_min: 0.2
      soc_max: 0.9
      maintenance_per_kwh: 0.02      # assumed
    heat_store: &heat_store
      capacity_kwh: 200
      max_kw: 40
      charge_efficiency: 0.98
      discharge_efficiency: 0.98
      soc_min: 0.2
      soc_max: 0.9
      loss_per_h: 0.006              # assumed
      maintenance_per_kwh: 0.01      # assumed
    cold_store: &cold_store
      capacity_kwh: 200
      max_kw: 40
      charge_efficiency: 0.95
      discharge_efficiency: 0.95
      soc_min: 0.2
      soc_max: 0.9
      loss_per_h: 0.006              # assumed
      maintenance_per_kwh: 0.01      # assumed
  ES2:
    loads: *loads
    shiftable_share: 0.1
    cchp: *cchp
    boiler: *boiler
    chiller: *chiller
    heat_pump: *heat_pump
    pv: *pv
    battery: *battery
    heat_store: *heat_store
  ES3:
    loads: *loads
    shiftable_share: 0.1
    cchp: *cchp
    boiler: *boiler
    chiller: *chiller
    heat_pump: *heat_pump
    pv: *pv
  ES4:
    loads: *loads
    shiftable_share: 0.1
    cchp: *cchp
    boiler: *boiler
    chiller: *chiller
    cold_store: *cold_store
  ES5:
    loads: *loads
    shiftable_share: 0.1
    cchp: *cchp
    chiller: *chiller
    heat_pump: *heat_pump
    cold_store: *cold_store

networks:                            # ES4 - ES2 - ES1 - ES3 - ES5. Cooling has no network.
  power:
    voltage_kv: 10
    voltage_tolerance: 0.05
    lines:
      - {from: ES1, to: ES2, length_km: 1.0, r_ohm_per_km: 0.4, x_ohm_per_km: 0.28, max_kva: 2000}
      - {from: ES1, to: ES3, length_km: 1.5, r_ohm_per_km: 0.4, x_ohm_per_km: 0.28, max_kva: 2000}
      - {from: ES2, to: ES4, length_km: 2.0, r_ohm_per_km: 0.4, x_ohm_per_km: 0.28, max_kva: 2000}
      - {from: ES3, to: ES5, length_km: 1.0, r_ohm_per_km: 0.4, x_ohm_per_km: 0.28, max_kva: 2000}
  gas:
    pressure_min_mpa: 10
    pressure_max_mpa: 50
    pipes:
      - {from: ES1, to: ES2, weymouth_m3_per_h_mpa: 80}
      - {from: ES1, to: ES3, weymouth_m3_per_h_mpa: 80}
      - {from: ES2, to: ES4, weymouth_m3_per_h_mpa: 80}
      - {from: ES3, to: ES5, weymouth_m3_per_h_mpa: 80}
  heat:
    min_degc: 50
    max_degc: 100
    pipes:                           # flow, loss and diameter assumed; they give the paper's 2 K per km
      - {from: ES1, to: ES2, length_km: 1.0, flow_kg_per_s: 2, loss_w_per_m_k: 0.2, diameter_m: 0.05}
      - {from: ES1, to: ES3, length_km: 1.5, flow_kg_per_s: 2, loss_w_per_m_k: 0.2, diameter_m: 0.05}
      - {from: ES2, to: ES4, length_km: 2.0, flow_kg_per_s: 2, loss_w_per_m_k: 0.2, diameter_m: 0.05}
      - {from: ES3, to: ES5, length_km: 1.0, flow_kg_per_s: 2, loss_w_per_m_k: 0.2, diameter_m: 0.05}

controller:
  policy: paper                      # a day-ahead plan, and a re-plan every 2 hours
  pv_band: 0.6                       # plans hold even if PV is 60% below its forecast
  load_band: 0.1                     # assumed: running equipment can serve each load at 10% above its forecast

uncertainty:                         # assumed; with both at 0, what happens is the forecast
  pv_std: 0.25                       # of the day-ahead error, as a share of the forecast
  load_std: 0.03
