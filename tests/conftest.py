import pytest
from hypothesis import settings

import ddesweep

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def headline():
    return ddesweep.run("screening_map")


@pytest.fixture(scope="session")
def sirs_map():
    return ddesweep.run("sirs_immunity_map")
