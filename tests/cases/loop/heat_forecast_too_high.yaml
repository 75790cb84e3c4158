# 700 kW were forecast for a boiler of 500, but 450 come. All of it is served: 24 x 450 x 0.2 / 0.9.
# expect: unserved_kwh.heat 0 0.01
# expect: cost.total 2400 0.5
time: {start: 2024-01-15}
controller: {dispatch_step_minutes: 15}
tariff: {buy_per_kwh: 1, gas_per_m3: 1.94}
stations: {A: {loads: {heat_kw: {forecast: 700, actual: 450}}, boiler: {max_kw: 500, efficiency: 0.9}}}
