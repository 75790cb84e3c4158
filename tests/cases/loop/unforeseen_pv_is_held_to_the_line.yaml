# 300 kW of PV were forecast and 900 come. The line takes 400 of them, which sell at 0.1 all day.
# expect: violation_count 0 0
# expect: cost.total -960 0.2
time: {start: 2024-07-15}
controller: {dispatch_step_minutes: 15}
tariff: {buy_per_kwh: 0.3, sell_per_kwh: 0.1}
stations: {A: {}, B: {pv: {rated_kw: 1000, output_kw: {forecast: 300, actual: 900}}}}
networks: {power: {voltage_kv: 10, lines: [{from: A, to: B, max_kva: 400}]}}
