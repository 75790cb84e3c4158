# An island's own power costs 0.5, and energy missing from its battery at the end only 0.1. The cheapest day empties
# the battery: (2400 - 100) x 0.5 + 100 x 0.1.
# expect: cost.total 1160 0.25
time: {start: 2024-07-15}
controller: {policy: perfect, dispatch_step_minutes: 15}
tariff: {buy_per_kwh: 0.1, gas_per_m3: 1.94, settlement_per_kwh: 0.1}
grid: {import_max_kw: 0, export_max_kw: 0}
stations: {A: {loads: {electric_kw: 100}, cchp: {max_kw: 200, efficiency: 0.4}, battery: {capacity_kwh: 200}}}
