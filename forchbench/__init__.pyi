from .flow.coefficients import mean as mean
from .flow.flow import Flow as Flow
from .flow.plugin import Discretisation as Discretisation
from .flow.plugin import Problem as Problem
from .flow.preconditioner import Preconditioner as Preconditioner
from .flow.tangent import TangentSystem as TangentSystem
from .geometry.mesh import Mesh as Mesh
from .krylov.operators import Operator as Operator
from .krylov.operators import block_diagonal as block_diagonal
from .nonlinear.norms import Norms as Norms
from .nonlinear.solution import Solution as Solution
from .plugins.check import check as check
from .records.rows import load as load
from .reports.compare import compare as compare
from .reports.render import report as report
from .reports.verdicts import verdicts as verdicts
from .runtime.errors import Declined as Declined
from .runtime.errors import InputError as InputError
from .runtime.errors import NotConverged as NotConverged
from .studies.diagnosis import plot_cell as plot_cell
from .studies.solving import solve as solve
from .studies.study import Study as Study
from .studies.study import run as run
from .sweeps.run import sweep as sweep
from .sweeps.search import worst_case as worst_case

__version__: str
