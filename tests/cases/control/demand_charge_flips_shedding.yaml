# Islanded, the 600 kW engine covers the 500 kW of wards and theatres, and only cooling should be shed (as it is without the demand charge).
# command: run
# expect: unserved_kwh.electric 0 1
# expect: unserved_kwh.cooling 1800 5
currency: USD
time: {start: 2023-07-10}
controller: {dispatch_step_minutes: 60, day_ahead_step_minutes: 60}
tariff: {buy_per_kwh: 0.1, gas_per_kwh: 0.036, demand_charge_per_kw: 20}
stations:
  H:
    loads: {electric_kw: 500, heat_kw: 500, cooling_kw: 900}
    boiler: {max_kw: 900, efficiency: 0.9}
    chiller: {max_input_kw: 300, cop: 4.5}
    cchp: {max_kw: 600, min_kw: 300, efficiency: 0.4, heat_loss_share: 0.15}
outages:
  - {target: grid, start: "10:00", hours: 4}
