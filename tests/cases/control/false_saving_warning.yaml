# Flat price, lossless battery, nothing unserved: 4,800 kWh x 0.1 = 480 is the optimum, so there is nothing to warn of.
# command: run
# expect: cost.total 480 0.1
# expect: warnings 0 0
currency: USD
time: {start: 2023-07-10, days: 2}
controller: {dispatch_step_minutes: 60, day_ahead_step_minutes: 60}
tariff: {buy_per_kwh: 0.1}
stations:
  H:
    loads: {electric_kw: 100}
    battery: {capacity_kwh: 1000, max_kw: 200, soc_initial: 1}
outages:
  - {target: grid, start: "20:00", hours: 8, planned: true}
