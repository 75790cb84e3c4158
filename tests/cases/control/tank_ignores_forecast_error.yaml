# The load swings 200 kW above what the chip boiler gives, and back. The tank holds 50 MWh, so it takes the swing, as every real tank does by itself: no gas, and 19.2 MWh x 0.02 = 384 by hand.
# command: run
# expect: fuel_kwh.gas 0 50
# expect: cost.total 384 25
currency: EUR
time: {start: 2019-01-07}
tariff: {buy_per_kwh: 0.1, gas_per_kwh: 0.1}
fuels: {chips: {price_per_kwh: 0.02}}
controller: {policy: adaptive, day_ahead_step_minutes: 60, dispatch_step_minutes: 60}
stations:
  plant:
    loads:
      heat_kw:
        forecast: 800
        actual: {"00:00": 800, "06:00": 1200, "07:00": 400, "08:00": 1200, "09:00": 400, "10:00": 1200, "11:00": 400, "12:00": 800}
    boiler:
      - {name: chip, fuel: chips, max_kw: 1000, efficiency: 1}
      - {name: gas, max_kw: 2000, efficiency: 1}
    heat_store: {capacity_kwh: 100000}
