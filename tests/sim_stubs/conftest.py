from functools import partial

import pytest

from tests.sim_stubs.desk import Desk


@pytest.fixture(scope="session")
def desk(catalyst, engine_map):
    return partial(Desk, catalyst, engine_map)
