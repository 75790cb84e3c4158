# A site's reading, one step after the call that wrote dispatched/state.yaml.
format: 1
time: 2024-07-15 10:00
units:
  A.cchp: {output_kw: 420, hours: 2}
  A.boiler: {output_kw: 0}
  B.backup: {output_kw: 0, running: false}
stores:
  A.battery: {soc: 0.6}
  A.cold_store: {energy_kwh: 90}
  B.heat_store: {soc: 0.5}
stations:
  A: {water_degc: 75, shifted_kwh: 20}
  B: {water_degc: 58, shifted_kwh: 0}
meters:
  grid: {peak_kw: 720, interval_kwh: 0}
out_of_service: []
measured: {A.electric_kw: 705, A.pv.output_kw: 85}
forecast:
  B.pv.output_kw: {"00:00": 0, "08:00": 55, "17:00": 0}
memory: dispatched/state.yaml
