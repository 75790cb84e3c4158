# A Danish town's heating plant, which sends out 50 GWh a year and trades on the spot market. The engine runs when
# electricity is dear, the heat pump and the electric boiler when it is cheap, and the tank carries the heat between.
# It runs a week in April. Options to try:
#   --set time.days=365      a year; add --set time.start=2025-01-01 for a calendar year
#   --set uncertainty=null   forecasts that come true
# These three turn commitment off, which leaves a linear model and quicker plans:
#   --set stations.plant.cchp.min_kw=0 --set stations.plant.cchp.switch_cost=0 --set stations.plant.cchp.min_up_h=0
#
# Every size, price and load is assumed, and the spot price is synthetic. district_heating.csv is a typical year by the
# hour, in standard time, and serves any dates; its prices dip on the weekends of 2025. benchmarks/make_year_profiles.py
# makes it from BDEW's standard heat profile (through demandlib) and NREL's typical weather for Sand Point, Alaska
# (through pvlib), moved to about Denmark's temperatures.
currency: DKK
time: {start: 2025-04-01, days: 7, timezone: Europe/Copenhagen}
ambient_degc: {file: district_heating.csv, column: air_degc}

tariff:
  buy_per_kwh:
    sum:
      - &spot {file: district_heating.csv, column: spot_dkk_per_mwh, unit: DKK/MWh}   # negative in some hours
      - 0.12   # transmission and tax
      - months:   # the local grid's fee
          Oct-Mar: {weekday: {"00:00": 0.03, "06:00": 0.12, "21:00": 0.06}, weekend: {"00:00": 0.03, "06:00": 0.06}}
          Apr-Sep: {weekday: {"00:00": 0.03, "06:00": 0.06}, weekend: 0.03}
  sell_per_kwh: {sum: [*spot, -0.01]}   # less the feed-in fee
  gas_per_kwh: 0.42   # with transport and energy tax, at the lower heating value
  co2_per_kg: 0.55    # on the gas; the spot price holds that of the grid already
  fixed_per_month: 4000

fuels:
  chips: {price_per_kwh: 0.25}   # 69 DKK/GJ
gas: {lhv_kwh_per_m3: 11, co2_kg_per_m3: 2.2}
grid: {import_max_kw: 8000, export_max_kw: 4500}

stations:
  plant:
    loads:
      heat_kw: {file: district_heating.csv, column: heat_kw}   # as it leaves the plant, with the network's losses
      electric_kw: 120                                         # pumps and fans
    boiler:
      # Flue gas condensation takes it above 1, as efficiencies are at the lower heating value.
      - {name: chip_boiler, fuel: chips, max_kw: 5000, efficiency: 1.05, maintenance_per_kwh: 0.025}
      - {name: peak_boiler, max_kw: 12000, efficiency: 0.97, maintenance_per_kwh: 0.008}
    cchp:                      # a gas engine: 4 MW of electricity and 4.7 MW of heat
      name: engine
      max_kw: 4000
      min_kw: 2000
      efficiency: 0.43         # electric
      heat_loss_share: 0.07    # the other half of the fuel becomes heat
      switch_cost: 400         # for each start and each stop, so a start costs 800 in all
      min_up_h: 2
      maintenance_per_kwh: 0.06
    heat_pump:                 # air to water: 3 MW of heat at 0 °C
      max_input_kw: 1100
      cop: {curve: {-10: 2.2, 0: 2.7, 10: 3.3, 20: 3.9}, of: ambient_degc}
      maintenance_per_kwh: 0.05   # on its input
    electric_boiler: {max_input_kw: 6000, efficiency: 0.99, maintenance_per_kwh: 0.005}
    solar_thermal:             # 10,000 m² of flat plates
      rated_kw: 7000
      output_kw: {file: district_heating.csv, column: solar_kw}
    heat_store:                # 4,300 m³, between 40 and 90 °C
      name: tank
      capacity_kwh: 250000
      max_kw: 15000
      soc_min: 0.05
      loss_per_h: 0.0002
    vent_max_kw: 1000          # a small dry cooler; no more heat than this can be thrown away

controller: {policy: adaptive, day_ahead_step_minutes: 60, dispatch_step_minutes: 60}
uncertainty: {pv_std: 0.2, load_std: 0.04}   # how far what happens strays from the forecast; pv_std covers solar heat
