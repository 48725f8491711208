import pytest
from hypothesis import settings

import forchbench
from forchbench.sweeps.measure import Measurer

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def paper_rows():
    return forchbench.sweep()


@pytest.fixture
def measured(monkeypatch):
    """The cells that are really computed."""
    cells, call = [], Measurer.__call__
    monkeypatch.setattr(Measurer, "__call__", lambda self, cell: (cells.append(cell), call(self, cell))[1])
    return cells
