# Forecasts come true. The full battery gives 200 kW through the 4-hour window, so 300 kW x 20 are billed, as planned.
#
# command: run
# expect: cost.demand_charge 6000 20
time: {start: 2024-07-15}
controller: {dispatch_step_minutes: 60, day_ahead_step_minutes: 60}
tariff: {buy_per_kwh: 0.1, demand_charge_per_kw: {"00:00": 0, "14:00": 20, "18:00": 0}}
stations:
  A:
    loads: {electric_kw: 500}
    battery: {capacity_kwh: 800, max_kw: 400}
