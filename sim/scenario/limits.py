"""Sizes past which a scenario is refused, all well above real use."""

FILE_MB = 2
VALUES = 200_000  # in one file, with its aliases expanded
NESTING = 20
EXTENDS = 20
STATIONS = 500
DEVICES = 5_000
LINKS = 2_000  # of one network
FUELS = 20
OUTAGES = 2_000
DAYS = 366
STATION_STEPS = 20_000_000  # the loads of as many take 640 MB
MISTAKES_SHOWN = 50
DEMAND_CHARGES = 50
RATCHET_MONTHS = 60
