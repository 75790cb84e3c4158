# June's free sun (288 MWh) fits the empty pit and covers July's 240 MWh, so no gas is needed: 0 (by hand; horizon_h=8760 finds it).
# command: run
# expect: cost.total 0 100
currency: EUR
time: {start: 2019-06-01, days: 40}
tariff: {buy_per_kwh: 0.05, gas_per_kwh: 0.05}
controller: {policy: perfect, day_ahead_step_minutes: 60, dispatch_step_minutes: 60}
stations:
  plant:
    loads: {heat_kw: {months: {"7": 1000, "8-6": 0}}}
    boiler: {max_kw: 2000, efficiency: 1}
    solar_thermal: {rated_kw: 1000, output_kw: {months: {"6": 400, "7-5": 0}}}
    heat_store: {capacity_kwh: 1000000, soc_initial: 0}
