# At a flat price discharging earns nothing, so the full 1,000 kWh battery carries an 800 kWh outage (paper, rules and day_ahead do).
# command: run
# expect: unserved_kwh.electric 0 1
currency: USD
time: {start: 2023-07-10, days: 2}
controller: {policy: adaptive, dispatch_step_minutes: 60, day_ahead_step_minutes: 60}
tariff: {buy_per_kwh: 0.1}
stations:
  H:
    loads: {electric_kw: 100}
    battery: {capacity_kwh: 1000, max_kw: 200, soc_initial: 1}
outages:
  - {target: grid, start: "20:00", hours: 8}
