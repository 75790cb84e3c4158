# A thousandth of a kW, of which the line carries half for an hour. That is a shortfall like any other.
# expect: shortfalls 1 0
# expect: unserved_kwh.electric 0.0005 0.000000001
time: {start: 2024-07-15}
controller: {dispatch_step_minutes: 15}
tariff: {buy_per_kwh: 1}
grid: {import_max_kw: 0.001, export_max_kw: 0}
stations: {A: {loads: {electric_kw: 0.001}}}
outages: [{target: grid, start: "10:00", hours: 1, remaining_share: 0.5}]
