"""Small shifts of a commitment's switches at the plan's own step, one window of time after another."""

from functools import partial

from controller.search.descent import Descent, Neighbourhood
from controller.search.moves import Move, paired_shifts, partners_of, shifts
from controller.search.parts import Parts
from controller.solver.lp import Engine
from plant.arrays import Array

MOST_SOLVES = 60  # for each window and part
WINDOW_H, MARGIN_H = 4, 2


def refine(whole: Descent, parts: Parts, until: Engine) -> None:
    program, frame = whole.model.program, whole.model.frame
    window, margin = round(WINDOW_H / frame.sheet.step_h), round(MARGIN_H / frame.sheet.step_h)
    partners = partners_of(frame.district.units, parts.of_unit)
    kinds: list[Neighbourhood] = [
        partial(shifts, sizes=(1, 2)),
        partial(paired_shifts, reach=margin, partners=partners),
    ]
    for start in range(0, program.steps, window):
        stop = start + window + margin
        outside = ((program.column_step < start - margin) & (start > margin)) | (program.column_step >= stop)
        regions = [(outside | parts.others(part), parts.of_unit == part) for part in range(parts.count)]
        neighbourhoods: list[Neighbourhood] = [
            partial(_within, kind, range(start, start + window), stop) for kind in kinds
        ]
        whole.descend_in(regions, neighbourhoods, MOST_SOLVES, until)


def _within(kind: Neighbourhood, starts: range, stop: int, on: Array) -> list[Move]:
    return [
        move
        for move in kind(on)
        if min(stretch[1] for stretch in move) in starts and max(stretch[2] for stretch in move) < stop
    ]
