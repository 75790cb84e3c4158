"""Voltage and line limits: eqs. 10-12 and 49-50."""

import numpy as np

from controller.model.situation import Frame
from controller.solver.program import Row
from controller.solver.sheet import Term, mix, pick, times, total

SIDES = 12  # over the half circle of lagging flows; the polygon gives up at most 0.9% of a line's rating
SAFETY = 0.999  # on each limit, as the losses are an estimate


def limit_feeder(frame: Frame, draw_kw: Term, served_kw: Term, loss_kw: Term) -> Term:
    """Returns the penalty on a breach that not even shedding can mend.

    Taken at the flow halfway along each line, the drop in squared voltage is exact once the losses are (Baran and Wu).
    """
    sheet, district, feeder = frame.sheet, frame.district, frame.district.feeder
    lines = len(feeder)
    beyond = feeder.below[:, feeder.downstream]
    lossless_kw, lossless_kvar = sheet.variable(lines, -np.inf), sheet.variable(lines, -np.inf)
    sheet.equal(lossless_kw, mix(feeder.below, draw_kw), Row.SHARED)
    sheet.equal(lossless_kvar, mix(feeder.below * district.reactive_per_kw, served_kw), Row.SHARED)
    sent_kw = lossless_kw + mix(beyond, loss_kw)
    loss_kvar = times(feeder.x_ohm / np.maximum(feeder.r_ohm, 1e-9), loss_kw)
    sent_kvar = lossless_kvar + mix(beyond, loss_kvar)

    # Eq. 12, in kW of flow through the station's path, so that a breach is priced like any other.
    path = feeder.below.T[feeder.downstream]
    ohm = np.maximum(path @ np.hypot(feeder.r_ohm, feeder.x_ohm), 1e-9)
    kw_per_pu2 = (1000 * feeder.voltage_kv**2 / (2 * ohm))[:, None]
    r_share, x_share = path * feeder.r_ohm / ohm[:, None], path * feeder.x_ohm / ohm[:, None]
    tolerance = SAFETY * feeder.voltage_tolerance
    breach_kw = sheet.variable(lines)
    sag_kw = mix(r_share, sent_kw - loss_kw / 2) + mix(x_share, sent_kvar - loss_kvar / 2)
    sheet.at_most(sag_kw, kw_per_pu2 * (1 - (1 - tolerance) ** 2) + breach_kw, Row.LAZY)
    sheet.at_most(-sag_kw, kw_per_pu2 * ((1 + tolerance) ** 2 - 1) + breach_kw, Row.LAZY)

    rated = np.isfinite(feeder.max_kva)
    reach_kva = SAFETY * np.cos(np.pi / (2 * SIDES)) * feeder.max_kva[rated, None]
    for angle in (np.arange(SIDES) + 0.5) * np.pi / SIDES:
        side_kva = times(np.cos(angle), sent_kw if angle < np.pi / 2 else lossless_kw) + times(np.sin(angle), sent_kvar)
        sheet.at_most(pick(rated, side_kva - breach_kw), reach_kva, Row.LAZY)
    return frame.breach_per_kwh * sheet.step_h * total(breach_kw)
