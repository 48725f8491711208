import numpy as np
import pytest

import forchbench


def test_the_search_finds_what_the_papers_grid_misses():
    rows = forchbench.worst_case(kappa="1e-9:1e4", forchheimer=(1e-9, 1e12), r="3:4", n=16, budget=30)
    assert len(rows) == 30
    assert rows["cond"].max() >= 12.5
    assert rows["kappa"].between(1e-9, 1e4).all()


def test_the_search_climbs_to_an_interior_peak():
    class Peaked(forchbench.Preconditioner):
        name = "peaked"

        def build(self, system):
            schur = system.B @ np.linalg.solve(system.A.toarray(), system.B.T.toarray())
            damage = 1 + 20 * np.exp(-((np.log10(system.kappa_scale) + 2.3) ** 2) / 4)
            return forchbench.block_diagonal(system.inverse(system.A), np.linalg.inv(schur) / damage)

    rows = forchbench.worst_case(preconditioner=Peaked, kappa="1e-9:1e4", forchheimer=1, r=3, n=2, budget=25)
    assert np.log10(rows["kappa"][rows["cond"].idxmax()]) == pytest.approx(-2.3, abs=0.15)
