# Three stations on lossless pipes with no delay lose their only heater for an hour, and with it all 300 kWh.
# expect: audit_faults 0 0
# expect: unserved_kwh.heat 300 0.01
time: {start: 2024-01-15}
controller: {dispatch_step_minutes: 15}
tariff: {buy_per_kwh: 1}
stations:
  A: {heat_pump: {max_input_kw: 300, cop: 3}}
  B: {loads: {heat_kw: 100}}
  C: {loads: {heat_kw: 200}}
networks:
  heat: {min_degc: 60, max_degc: 90, pipes: [{from: A, to: B, flow_kg_per_s: 50}, {from: B, to: C, flow_kg_per_s: 50}]}
outages: [{target: A.heat_pump, start: "18:00", hours: 1, planned: true}]
