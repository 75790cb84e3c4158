# The summer scenario, cut down to what benchmarks/peer.py can say in PyPSA.
extends: ../scenarios/summer.yaml
grid: {reserve_kw: null}
networks: null
uncertainty: null
controller: {pv_band: 0}
stations:
  ES1:
    shiftable_share: 0
    cchp: &cchp {efficiency: 0.29, initial_kw: 0, absorption: {maintenance_per_kwh: 0}}
    boiler: &boiler {initial_kw: 0}
    chiller: &free {maintenance_per_kwh: 0}
    heat_pump: *free
    pv: *free
    battery: &store {maintenance_per_kwh: 0, loss_per_h: 0}
    heat_store: *store
    cold_store: *store
  ES2: {shiftable_share: 0, cchp: *cchp, boiler: *boiler, chiller: *free, heat_pump: *free, pv: *free, battery: *store, heat_store: *store}
  ES3: {shiftable_share: 0, cchp: *cchp, boiler: *boiler, chiller: *free, heat_pump: *free, pv: *free}
  ES4: {shiftable_share: 0, cchp: *cchp, boiler: *boiler, chiller: *free, cold_store: *store}
  ES5: {shiftable_share: 0, cchp: *cchp, chiller: *free, heat_pump: *free, cold_store: *store}
