# The heat pump is out from 22:30 to 01:30, and is seen to be back at 01:45. Until then the boiler serves at 0.4 a kWh,
# and otherwise the pump at 0.1: 300 x (3.25 x 0.4 + 44.75 x 0.1).
# expect: cost.total 1732.5 0.5
time: {start: 2024-01-15, days: 2}
controller: {dispatch_step_minutes: 15}
tariff: {buy_per_kwh: 0.3, gas_per_m3: 1.94}
stations:
  A:
    loads: {heat_kw: 300}
    heat_pump: {max_input_kw: 200, cop: 3, adjust_max_kw: 10}
    boiler: {max_kw: 500, efficiency: 0.5}
outages: [{target: A.heat_pump, start: "22:30", hours: 3}]
