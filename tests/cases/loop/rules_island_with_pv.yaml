# By day the PV alone could serve this island. A generator that stopped for it could not restart when it goes at 14:00.
# expect: unserved_kwh.electric 0 0.01
time: {start: 2024-07-15}
controller: {policy: rules, dispatch_step_minutes: 15}
tariff: {buy_per_kwh: 0.3, gas_per_m3: 2}
grid: {import_max_kw: 0, export_max_kw: 0}
stations:
  A:
    loads: {electric_kw: 100}
    cchp: {min_kw: 30, max_kw: 200, efficiency: 0.35, min_down_h: 4}
    pv: {rated_kw: 400, output_kw: {"00:00": 0, "11:00": 300, "14:00": 0}}
