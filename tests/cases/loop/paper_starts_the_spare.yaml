# The main boiler trips for 3 hours. One step passes before that is measured (75 kWh), and then the spare starts once.
# expect: unserved_kwh.heat 75 0.01
# expect: departures.units_started 1 0
time: {start: 2024-01-15}
controller: {dispatch_step_minutes: 15}
tariff: {buy_per_kwh: 1, gas_per_m3: 1.94}
stations:
  A:
    loads: {heat_kw: 300}
    boiler:
      - {name: main, min_kw: 100, max_kw: 500, efficiency: 0.9}
      - {name: spare, min_kw: 200, max_kw: 500, efficiency: 0.6, adjust_max_kw: 50, switch_cost: 5}
outages: [{target: A.main, start: "09:00", hours: 3}]
