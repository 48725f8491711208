import pytest
from hypothesis import settings

import forchbench

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def paper_rows():
    return forchbench.sweep()
