"""Lower bounds on the full model's cost by Lagrangian relaxation.

Pricing some rows instead of holding them gives a valid bound at any prices. Good prices only make it a good one.
"""

import numpy as np

from controller.heuristics.decomposition import Parts
from controller.solver.budget import SolverBudget, other_cores
from controller.solver.lp import Relaxation, presolve
from controller.solver.milp import MipOptions, reduce, run_mip
from controller.solver.program import Instance, Row
from plant.arrays import Array

BLOCK_NODES = 300


def _runs_away(relaxed: Instance) -> bool:
    """Whether a column that no row holds can lower the cost without end. A solver never sees such a column."""
    reduced = presolve(relaxed, relaxed.first_rows())
    endless = ((relaxed.cost < 0) & np.isinf(reduced.high)) | ((relaxed.cost > 0) & np.isinf(reduced.low))
    return bool((endless & (reduced.rows @ relaxed.program.pattern == 0)).any())


def by_device(instance: Instance, prices: Array, parts: Parts, budget: SolverBudget) -> tuple[float, Array | None]:
    """With the coupling rows priced, each device is a small LP. Also gives the duals of all rows."""
    program = instance.program
    relaxed = instance.dualize(program.rows_of(Row.COUPLING), prices)
    free = relaxed.low < relaxed.high
    groups = np.unique(parts.of_column)
    entries = np.array([program.pattern @ (free & (parts.of_column == group)) for group in groups])
    relaxed.rows &= (entries > 0).sum(axis=0) <= 1  # a row across parts is left out, which can only lower the bound
    if _runs_away(relaxed):
        return -np.inf, None
    values, duals = np.zeros(len(free)), prices * program.rows_of(Row.COUPLING)
    for group, own_entries in zip(groups, entries, strict=True):
        alone = relaxed.copy()
        alone.rows = relaxed.rows & (own_entries > 0)
        relaxation = Relaxation(alone, budget)
        if (solution := relaxation.solve()) is None:
            return -np.inf, None
        values[parts.of_column == group] = solution.values[parts.of_column == group]
        duals += relaxation.duals()
    return relaxed.cost_of(values), duals


def by_block(
    instance: Instance, duals: Array, parts: Parts, block_steps: int, lead_steps: int, budget: SolverBudget
) -> float:
    """With the links between blocks of time priced, each block is a small MILP. Unlike an LP, it sees whole units.

    The first block is `lead_steps` short, so that the full hours, where loads and prices jump, lie inside blocks.
    A large district has a block for each of its parts.
    """
    program = instance.program
    block = (np.maximum(program.column_step, 0) + lead_steps) // block_steps * (parts.count + 1) + parts.of_column
    free = instance.low < instance.high
    count, first, second = (program.pattern @ (free * block**power) for power in range(3))
    linking = count * second > first**2 + 0.5  # the blocks of a row's columns have a variance
    relaxed = instance.dualize(instance.rows & linking, duals)
    if _runs_away(relaxed):
        return -np.inf
    problem, columns, _ = reduce(relaxed, relaxed.first_rows() | (relaxed.rows & program.lazy))
    column_block = block[columns]
    row_block = column_block[problem.matrix.indices[problem.matrix.indptr[:-1]]]
    options = MipOptions(gap=0, nodes=BLOCK_NODES, bare=True)
    blocks = [problem.part(row_block == index, column_block == index) for index in np.unique(column_block)]
    with other_cores(2, budget) as cores:
        bounds = list(cores.map(lambda block: run_mip(block, budget, options, None)[1], blocks))
    return program.money_unit * (problem.offset + sum(bounds))
