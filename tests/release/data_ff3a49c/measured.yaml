# A site's reading, one step after the call that wrote dispatched/state.yaml.
format: 1
time: 2024-01-30 10:00
units:
  A.cchp: {output_kw: 240, hours: 2}
  A.chips: {output_kw: 150, hours: 10}
  A.oil: {output_kw: 0, running: false}
stores:
  A.battery: {soc: 0.6}
  B.heat_store: {energy_kwh: 170}
meters:
  grid:
    peak_kw: 340
    interval_kwh: 0
    month_kwh: [1800, 400]
    month_bill: 310
    demand_charges:
      facility: {peak_kw: 340, earlier_peaks_kw: [420, 380]}
      peak: {peak_kw: 150, charged: 0}
out_of_service: []
measured: {A.electric_kw: 380, A.wind.output_kw: 48, B.heat_pump.cop: 3.6, import_max_kw: 900}
forecast:
  fuels.oil.price_per_kwh: 0.08
  B.recovery.outputs.heat: {"00:00": 3.2, "12:00": 3.5}
memory: dispatched/state.yaml
