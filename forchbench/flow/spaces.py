"""The finite element spaces of one flow, and what follows from them alone."""

from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp
from ngsolve import (
    BND,
    VOL,
    BilinearForm,
    ElementId,
    GridFunction,
    IntegrationRule,
    LinearForm,
    Projector,
    ds,
    dx,
)

from forchbench.flow.coefficients import SIMPLEX
from forchbench.flow.flow import Flow
from forchbench.flow.plugin import Discretisation
from forchbench.flow.reference import ReferenceCell, quadrature_order, reference_cell
from forchbench.runtime.arrays import Floats, Ints, Mask, Sparse
from forchbench.runtime.errors import Declined
from forchbench.runtime.parallel import ngsolve_threads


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
        self._require_a_sound_pair()
        self.dofs = int(self.free.sum()) + self.pressure.ndof
        self.dx = dx(intrules=self._rule(self.mesh.dim, self.order))

    def _require_a_sound_pair(self) -> None:
        V, mesh = self.velocity, self.mesh
        sample = reference_cell(self.discretisation, self.degree, mesh.dim, self.order)
        on_facet, facets = sample.facet_dofs.shape[1], len(mesh.outer) + len(mesh.inner)
        inside = len(sample.velocity) - sample.facet_dofs.size
        sizes = facets * on_facet + len(mesh.cells) * inside, len(mesh.cells) * len(sample.pressure)
        essential = ~V.FreeDofs()
        for holds, fault in [
            (not (V.is_complex or self.pressure.is_complex), "must be real"),
            (sample.conforming, "must have a velocity whose normal component is continuous"),
            ((V.ndof, self.pressure.ndof) == sizes, "must have one order, on the whole mesh"),
            (
                (essential & V.GetDofs(self.flux_boundary)).NumSet()
                == essential.NumSet()
                == on_facet * (~mesh.outer_mask(self.flow.pressure)).sum(),
                "must make the velocity essential on flux_boundary, and nowhere else",
            ),
            (
                np.linalg.matrix_rank(sample.B) == len(sample.B),
                "has pressures that no velocity's divergence sees",
            ),
        ]:
            if not holds:
                raise Declined(f"the discretisation {self.discretisation.name} {fault}")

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
        """The velocity DoFs of each cell."""
        return _cell_dofs(self.velocity)

    @cached_property
    def pressure_dofs(self) -> Ints:
        """The pressure DoFs, cell after cell."""
        Q, cells = self.pressure, len(self.mesh.cells)
        consecutive = np.arange(Q.ndof)
        first, last = (list(Q.GetDofNrs(ElementId(VOL, cell))) for cell in (0, cells - 1))
        in_order = [first, last] == consecutive.reshape(cells, -1)[[0, -1]].tolist()
        return consecutive if in_order else _cell_dofs(Q).ravel()

    def from_cells(self, values: Floats) -> Floats:
        """A pressure vector in the space's own order, from one given cell after cell."""
        result = np.empty(self.pressure.ndof)
        result[self.pressure_dofs] = values.ravel()
        return result

    def matrix_from_cells(self, matrix: Sparse) -> Sparse:
        """The same for a matrix."""
        position = np.argsort(self.pressure_dofs)
        return matrix if (np.diff(position) == 1).all() else matrix[position][:, position]

    @cached_property
    def constant(self) -> Floats:
        """The coefficients of the pressure 1."""
        return self.from_cells(np.tile(self.reference.constant, len(self.mesh.cells)))

    @cached_property
    def integrals(self) -> Floats:
        """The integral of each pressure basis function."""
        return self.from_cells(np.outer(abs(self.mesh.determinants), self.reference.integrals))

    def flux_lift(self, velocity: Any, region: Any = None) -> Any:
        """The function whose essential DoFs give the L² projection of velocity·n, and whose others are 0."""
        function = GridFunction(self.velocity)
        function.Set(
            velocity, BND, definedon=self.flux_boundary if region is None else region, bonus_intorder=3
        )
        return function


def _cell_dofs(space: Any) -> Ints:
    numbers = chain.from_iterable(element.dofs for element in space.Elements())
    return np.fromiter(numbers, np.int32).reshape(space.mesh.ne, -1)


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
    rows, columns = test.space, trial.space
    if rows is not columns and any("dgjumps" in space.flags.ToDict() for space in (rows, columns)):
        form = _without_jumps(form)
    bilinear = BilinearForm(form.Compile())
    with ngsolve_threads(test.space.mesh.ne):
        return restrict(bilinear.Assemble().mat, rows, columns)


def _without_jumps(form: Any) -> Any:
    """The form on twin spaces. NGSolve crashes on a rectangular matrix with room for jumps."""
    twins: dict[Any, Any] = {}
    for trial in (True, False):
        proxy = form.GetProxies(trial=trial)[0]
        space, old = proxy.space, proxy if proxy.primary is None else proxy.primary
        twin = type(space)(space.mesh, **{**space.flags.ToDict(), "dgjumps": False})
        new = twin.TrialFunction() if trial else twin.TestFunction()
        twins |= {old: new, old.Deriv(): new.Deriv()}
    return form.Replace(twins)


def restrict(matrix: Any, rows: Any, columns: Any) -> Sparse:
    """An NGSolve matrix as a SciPy one, on the free DoFs of the spaces of its rows and columns."""
    values, indices, starts = (np.array(array) for array in matrix.CSR())
    index = np.int32 if len(values) < 2**31 else np.int64
    result = sp.csr_array((values, indices.astype(index), starts.astype(index)), shape=matrix.shape)
    keep_rows, keep_columns = free_dofs(rows), free_dofs(columns)
    result = result if keep_rows.all() else result[keep_rows]
    return result if keep_columns.all() else result[:, keep_columns]
