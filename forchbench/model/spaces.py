"""The finite element spaces of one flow, and what follows from them alone."""

from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp
from ngsolve import BND, BilinearForm, GridFunction, IntegrationRule, LinearForm, Projector, ds, dx

from forchbench.arrays import Floats, Ints, Mask, Sparse
from forchbench.errors import Declined
from forchbench.model.coefficients import SIMPLEX
from forchbench.model.flow import Flow
from forchbench.model.parallel import ngsolve_threads
from forchbench.model.reference import ReferenceCell, quadrature_order, reference_cell
from forchbench.plugins.base import Discretisation


class Spaces:
    def __init__(self, flow: Flow, discretisation: Discretisation, degree: int) -> None:
        self.flow, self.mesh = flow, flow.mesh
        self.discretisation, self.degree = discretisation, degree
        self.order = quadrature_order(degree)
        self.flux_boundary = ~self.mesh.boundary(flow.pressure)
        self.velocity, self.pressure = discretisation.spaces(self.mesh.ngsolve, degree, self.flux_boundary)
        if (self.velocity.type, self.pressure.type) != ("hdivho", "l2ho"):
            raise Declined("a discretisation must pair NGSolve's HDiv with its L2")
        self.free = free_dofs(self.velocity)
        self.dofs = int(self.free.sum()) + self.pressure.ndof
        self.dx = dx(intrules=self._rule(self.mesh.dim, self.order))

    def ds(self, region: Any) -> Any:
        return ds(definedon=region, intrules=self._rule(self.mesh.dim - 1, self.order - 1))

    @staticmethod
    def _rule(dim: int, order: int) -> dict[Any, Any]:
        return {SIMPLEX[dim]: IntegrationRule(SIMPLEX[dim], order)}

    @cached_property
    def reference(self) -> ReferenceCell:
        return reference_cell(self.discretisation, self.degree, self.mesh.dim, self.order)

    @cached_property
    def cell_dofs(self) -> Ints:
        """The velocity DoFs of each cell. Its pressure DoFs are simply consecutive."""
        numbers = chain.from_iterable(element.dofs for element in self.velocity.Elements())
        return np.fromiter(numbers, np.int32).reshape(len(self.mesh.cells), -1)

    @cached_property
    def constant(self) -> Floats:
        """The coefficients of the pressure 1."""
        return np.tile(self.reference.constant, len(self.mesh.cells))

    @cached_property
    def integrals(self) -> Floats:
        """The integral of each pressure basis function."""
        return np.outer(abs(self.mesh.determinants), self.reference.integrals).ravel()

    def flux_lift(self, velocity: Any, region: Any = None) -> Any:
        """The function whose essential DoFs give the L² projection of velocity·n, and whose others are 0."""
        function = GridFunction(self.velocity)
        function.Set(
            velocity, BND, definedon=self.flux_boundary if region is None else region, bonus_intorder=3
        )
        return function


def free_dofs(space: Any) -> Mask:
    ones = GridFunction(space).vec
    ones[:] = 1
    Projector(space.FreeDofs(), True).Project(ones)
    return ones.FV().NumPy() > 0


def grid_function(space: Any, values: Floats) -> Any:
    function = GridFunction(space)
    function.vec.FV().NumPy()[:] = values
    return function


def assemble_vector(space: Any, form: Any) -> Floats:
    if not form.GetProxies(trial=False):  # NGSolve simplifies 0·v to a form with no v in it
        return np.zeros(space.ndof)
    linear = LinearForm(space)
    linear += form.Compile()
    with ngsolve_threads(space.mesh.ne):
        return linear.Assemble().vec.FV().NumPy().copy()


def assemble_matrix(form: Any) -> Sparse:
    """The matrix of a bilinear form, on the free DoFs of its spaces."""
    (trial, *_), (test, *_) = form.GetProxies(trial=True), form.GetProxies(trial=False)
    bilinear = BilinearForm(form.Compile())
    with ngsolve_threads(test.space.mesh.ne):
        return restrict(bilinear.Assemble().mat, test.space, trial.space)


def restrict(matrix: Any, rows: Any, columns: Any) -> Sparse:
    """An NGSolve matrix as a SciPy one, on the free DoFs of the spaces of its rows and columns."""
    values, indices, starts = (np.array(array) for array in matrix.CSR())
    index = np.int32 if len(values) < 2**31 else np.int64
    result = sp.csr_array((values, indices.astype(index), starts.astype(index)), shape=matrix.shape)
    keep_rows, keep_columns = free_dofs(rows), free_dofs(columns)
    result = result if keep_rows.all() else result[keep_rows]
    return result if keep_columns.all() else result[:, keep_columns]
