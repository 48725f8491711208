import json

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import mmread
from scipy.sparse.linalg import spsolve
from support import ONE_CELL, cli


@pytest.mark.parametrize("discretisation", ["rt", "primal-mixed"])
def test_scipy_solves_the_exported_system_to_the_same_answer(discretisation, tmp_path):
    for n in (3, 5):
        cell = ONE_CELL | {"n": n, "preconditioner": "schur-amg", "degree": 1, "rtol": 1e-11}
        assert cli("export", discretisation=discretisation, out=tmp_path, **cell).exit_code == 0
    A, B, b, x = (mmread(tmp_path / f"{name}.mtx") for name in "ABbx")
    assert np.allclose(spsolve(sp.block_array([[A, B.T], [B, None]], format="csc"), b), x.ravel(), atol=1e-7)
    assert json.loads((tmp_path / "description.json").read_text())["cell"]["dofs"] == len(b)
    assert (tmp_path / "previous/1/A.mtx").exists()
