# An hour's 100 kWh of heat need a start and a stop at 3000 each. By default that is no reason to shed: 6000 + 20.
# expect: unserved_kwh.heat 0 0.01
# expect: cost.total 6020 1
time: {start: 2024-01-15}
controller: {dispatch_step_minutes: 15}
tariff: {buy_per_kwh: 0.2, gas_per_m3: 1.94}
stations:
  A:
    loads: {heat_kw: {"00:00": 0, "03:00": 100, "04:00": 0}}
    vent_max_kw: 0
    boiler: {min_kw: 100, max_kw: 200, efficiency: 1, switch_cost: 3000, initial_kw: 0}
