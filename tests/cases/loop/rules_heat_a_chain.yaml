# Only A has a boiler. B and C need 150 kW each, through pipes with loss and delay that carry 20.9 kW for each kelvin.
# expect: unserved_kwh.heat 0 1
# expect: violation_count 0 0
time: {start: 2024-01-15}
controller: {policy: rules, dispatch_step_minutes: 15}
tariff: {buy_per_kwh: 1, gas_per_m3: 2}
stations:
  A: {boiler: {min_kw: 50, max_kw: 800, efficiency: 0.9}}
  B: {loads: {heat_kw: 150}}
  C: {loads: {heat_kw: 150}}
networks:
  heat:
    min_degc: 60
    max_degc: 95
    pipes:
      - {from: A, to: B, flow_kg_per_s: 5, length_km: 1, loss_w_per_m_k: 0.3, diameter_m: 0.1}
      - {from: B, to: C, flow_kg_per_s: 5, length_km: 1, loss_w_per_m_k: 0.3, diameter_m: 0.1}
