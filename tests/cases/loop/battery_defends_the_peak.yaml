# 500 kW are paid for. An unforeseen half hour of 600 kW takes 50 kWh from a battery that the plan left idle.
# expect: cost.demand_charge 0 0.5
# expect: unserved_kwh.electric 0 0.01
time: {start: 2024-07-15}
controller: {dispatch_step_minutes: 15}
tariff: {buy_per_kwh: 0.2, demand_charge_per_kw: 20, peak_so_far_kw: 500}
stations:
  A:
    loads: {electric_kw: {forecast: 400, actual: {"00:00": 400, "09:00": 600, "09:30": 400}}}
    battery: {capacity_kwh: 200, max_kw: 150, charge_efficiency: 0.9}
