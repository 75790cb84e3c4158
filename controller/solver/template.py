"""A compiled problem whose varying factors are still open.

cvxpy's own parameters would do this, but they compile in a time that grows with the square of their size. So each
product of a varying factor and a term is compiled as a stand-in variable, and the term is put in for it later.
"""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.cvxcore.python.canonInterface import get_problem_matrix
from cvxpy.lin_ops.lin_op import CONSTANT_ID

from controller.solver.program import Program
from plant.arrays import Array


class Template:
    """The objectives and rows of a problem as matrices, from which `program` makes that of one day."""

    def __init__(
        self,
        layout: Program,
        variables: list[cp.Variable],
        objectives: list[Any],
        rows: list[Any],
        products: list[tuple[cp.Variable, Any]],
    ) -> None:
        self._layout, self._objectives = layout, len(objectives)
        stand_ins, terms = [each[0] for each in products], [each[1] for each in products]
        whole = _coefficients([*objectives, *rows, *terms], [*variables, *stand_ins])
        columns, outer = len(layout.low), len(objectives) + len(layout.row_high)
        plain, standing_in = whole[:, np.r_[:columns, whole.shape[1] - 1]], whole[:, columns:-1]
        assert not standing_in[outer:].nnz, "a term of a product holds another product"
        self._plain, self._standing_in, self._terms = plain[:outer], standing_in[:outer], plain[outer:]
        self._shapes = [stand_in.shape for stand_in in stand_ins]

    def program(self, factors: list[Array | float]) -> Program:
        """`factors` are those of the products in their order, each of a shape that broadcasts to its term's."""
        flat = [np.broadcast_to(each, shape).ravel("F") for each, shape in zip(factors, self._shapes, strict=True)]
        products = self._terms.copy()
        products.data *= np.repeat(np.concatenate([np.zeros(0), *flat]), np.diff(products.indptr))
        whole = self._plain + self._standing_in @ products
        whole.eliminate_zeros()
        whole.sort_indices()
        count, last = self._objectives, np.zeros(whole.shape[1])
        last[-1] = 1
        constant = whole @ last
        return replace(
            self._layout,
            matrix=whole[count:, :-1],
            row_low=self._layout.row_low - constant[count:],
            row_high=-constant[count:],
            costs=whole[:count].toarray()[:, :-1].copy(),
            offsets=constant[:count],
        )


def _coefficients(terms: list[Any], variables: list[cp.Variable]) -> Any:
    """A row for each entry of each term, one step after another. The last column holds the constants.

    This is the last stage of cvxpy's compiler. The others are slow, and change nothing in a linear model.
    """
    *firsts, columns = np.cumsum([0, *(variable.size for variable in variables)]).tolist()
    starts = {variable.id: first for variable, first in zip(variables, firsts, strict=True)}
    operators = [cp.Expression.cast_to_const(term).canonical_form[0] for term in terms]
    rows = sum(int(np.prod(operator.shape)) for operator in operators)
    flat = get_problem_matrix(
        operators, columns, starts, {CONSTANT_ID: 1}, {CONSTANT_ID: 0}, rows, cp.CPP_CANON_BACKEND
    ).tocoo()
    column, row = np.divmod(flat.row.astype(np.int64), rows)
    whole = sp.csr_array((flat.data, (row.astype(np.int32), column.astype(np.int32))), shape=(rows, columns + 1))
    whole.eliminate_zeros()
    return whole
