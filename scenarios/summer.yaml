# A summer working day: cooling from the turbines' waste heat, and a little hot water.
#
# `stationsim init --example summer` copies it with base.yaml and summer.csv. A key written here replaces base.yaml's,
# and null removes one: `battery: null` under ES1, for example.
#
# The loads and PV are assumed, at about the paper's size. summer.csv is one day at 15 minutes, and serves for every
# day of a longer run. benchmarks/make_profiles.py makes it from BDEW's standard load profiles (through demandlib)
# and NREL's typical weather for Greensboro, North Carolina (through pvlib).
extends: base.yaml
time: {start: 2024-07-15, days: 1, timezone: Asia/Shanghai}
ambient_degc: 35   # around the heat pipes

stations:
  ES1:   # mixed commerce
    loads:
      electric_kw: {file: summer.csv, column: ES1_electric_kw}   # add `scale: 1.2` for 20% more
      heat_kw: {file: summer.csv, column: ES1_heat_kw}
      cooling_kw: {file: summer.csv, column: ES1_cooling_kw}
    pv:
      output_kw: {file: summer.csv, column: pv_kw}   # the forecast
  ES2:   # shops
    loads:
      electric_kw: {file: summer.csv, column: ES2_electric_kw}
      heat_kw: {file: summer.csv, column: ES2_heat_kw}
      cooling_kw: {file: summer.csv, column: ES2_cooling_kw}
    pv:
      output_kw: {file: summer.csv, column: pv_kw}
  ES3:   # offices
    loads:
      electric_kw: {file: summer.csv, column: ES3_electric_kw}
      heat_kw: {file: summer.csv, column: ES3_heat_kw}
      cooling_kw: {file: summer.csv, column: ES3_cooling_kw}
    pv:
      output_kw: {file: summer.csv, column: pv_kw}
  ES4:   # industry in shifts
    loads:
      electric_kw: {file: summer.csv, column: ES4_electric_kw}
      heat_kw: {file: summer.csv, column: ES4_heat_kw}
      cooling_kw: {file: summer.csv, column: ES4_cooling_kw}
  ES5:   # flats
    loads:
      electric_kw: {file: summer.csv, column: ES5_electric_kw}
      heat_kw: {file: summer.csv, column: ES5_heat_kw}
      cooling_kw: {file: summer.csv, column: ES5_cooling_kw}
