# One boiler would do for the 290 kW that are forecast, but not for the band. So both run, and the 320 kW are served.
# expect: unserved_kwh.heat 0 0.01
time: {start: 2024-01-15}
controller: {policy: day_ahead, dispatch_step_minutes: 15, load_band: 0.15}
tariff: {buy_per_kwh: 1, gas_per_m3: 1.94}
stations:
  A:
    loads: {heat_kw: {forecast: 290, actual: 320}}
    boiler: [{min_kw: 100, max_kw: 300, efficiency: 1}, {min_kw: 100, max_kw: 300, efficiency: 0.8}]
