from scipy.sparse import diags_array

from forchbench import Operator, Preconditioner, TangentSystem, block_diagonal


class SchurJacobi(Preconditioner):
    """A control that fails in h: the inverse diagonals of A and of B (diag A)⁻¹Bᵀ."""

    name = "schur-jacobi"
    label = "Schur--Jacobi"
    factorises = False

    def build(self, system: TangentSystem) -> Operator:
        velocity = 1 / system.A.diagonal()
        return block_diagonal(diags_array(velocity), diags_array(1 / (system.B.power(2) @ velocity)))
