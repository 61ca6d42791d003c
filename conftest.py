"""Shared by the tests and the docstring examples, which never touch the user's cache."""

from contextlib import closing

import pytest
from hypothesis import settings

from carla_bridge import HeadlessSimulator
from fmu_abstraction import reference_model
from scenarios import SafetyLayers

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROADSHIELD_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def car(_own_cache):
    return reference_model()


@pytest.fixture(scope="session")
def layers(car):
    return SafetyLayers(car)


@pytest.fixture(scope="session")
def tables(layers):
    return layers.shield("shield").tables


@pytest.fixture(scope="session")
def simulator(_own_cache):
    with closing(HeadlessSimulator()) as headless:
        yield headless
