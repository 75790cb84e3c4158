"""The prices of soft limits, in one place because their order matters more than their size.

From the cheapest to the dearest: forced dumping, leaving a store's planned power, missing reserve or headroom, the soft
price itself (the day's end, eq. 57, unused cooling), other dumping, unserved load, a store's minimum and the pipes'
losses, and network limits.
"""

import numpy as np

from plant.district import District

SOFT_SHARE_OF_UNSERVED = 0.5
SOFT_TIMES_TARIFF = 2.0, 10.0  # at least, or trading energy would pay for breaking a limit; and at most
DUMPING_TIMES_TARIFF = 2.0  # so that it never pays, yet hardly counts against serving a load

# As shares of the soft price.
LEAVING_STORE_PLAN = 0.4  # above any price spread, and below missing the day's end
MISSING_RESERVE = 0.7  # below 1, or stores and shifted load would end the day short only to make reserve
STORE_BEHIND_PLAN = 1.2  # below any unserved load, so that none is shed to bring a store back to its plan

# As shares of what a stored kWh is worth to the days ahead. The kink between them keeps a plan at their level.
BELOW_HANDOVER, ABOVE_HANDOVER = 1.5, 0.5
LEAST_BELOW_HANDOVER = 0.02  # of the highest energy price

# What an economic policy keeps back for forecast errors, in standard deviations of the day-ahead error.
PEAK_MARGIN_STDS = 0.5  # added to the later hours' purchases, against the peak
PEAK_MARGIN_GROWS_FROM_H, MOST_PEAK_MARGIN_STDS = 12.0, 2.0  # from there on with the square root of the lead time
RESERVE_STD_H = 3.0  # kept in a store, and kept free in it: that error for so many hours
RESERVE_PER_H = 0.004  # of the highest energy price: what each kWh of that earns an hour
SURPLUS_TIMES_TIE_BREAK = 300.0  # what a kWh left over is worth, where each hour of holding it costs the tie-break

# As shares of the price of unserved load.
MISSING_HEADROOM = 0.35
CHOSEN_DUMPING = 0.8  # beyond what the units force
ENERGY_FROM_NOWHERE = 1.5  # a slack that supplies energy must be dearer than shedding, or plans would use it
NETWORK_LIMIT = 10.0


def soft_per_kwh(district: District, highest_tariff_per_kwh: float) -> float:
    prices = district.terms.unserved_per_kwh
    typical_per_kwh, (least, most) = district.terms.typical_per_kwh, SOFT_TIMES_TARIFF
    below_unserved = SOFT_SHARE_OF_UNSERVED * float(prices[prices > 0].min(initial=np.inf))
    return max(min(below_unserved, most * typical_per_kwh), least * highest_tariff_per_kwh)


def network_per_kwh(district: District, soft: float) -> float:
    return NETWORK_LIMIT * float(np.max([*district.terms.unserved_per_kwh, soft]))


def tie_break_per_kwh(district: District) -> float:
    """A price too small to change any real choice."""
    return 1e-6 * district.terms.typical_per_kwh


def least_gain(district: District, steps: int, step_h: float, model_steps: int | None = None) -> float:
    """The saving in that many steps for which another commitment is worth a solve. A larger model must promise more."""
    effort = max((model_steps or steps) * len(district.stations) / 100, 1) ** 2
    return 1e-5 * effort * district.size_kw * district.terms.typical_per_kwh * steps * step_h
