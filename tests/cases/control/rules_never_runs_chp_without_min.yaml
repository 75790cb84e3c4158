# The engine's power costs 0.11 less 0.045 of boiler gas saved, under the grid's 0.10, so it runs flat out: 1,512 fuel + 288 O&M + 960 grid.
# command: run
# expect: cost.total 2760 5
currency: USD
time: {start: 2023-07-10}
controller: {policy: rules, dispatch_step_minutes: 60, day_ahead_step_minutes: 60}
tariff: {buy_per_kwh: 0.1, gas_per_kwh: 0.036}
stations:
  H:
    loads: {electric_kw: 1000, heat_kw: 900}
    boiler: {max_kw: 1500, efficiency: 0.9}
    cchp: {max_kw: 600, efficiency: 0.4, heat_loss_share: 0.15, maintenance_per_kwh: 0.02}
