"""Fixtures for users' own tests. pytest finds them as soon as roadshield is installed."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from carla_bridge import MockServer


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "carla_mock(**options): arguments for the test's MockServer")


@pytest.fixture
def carla_server(request: pytest.FixtureRequest) -> Iterator["MockServer"]:
    """A mock CARLA server of this test's own, with a `host` and a `port`."""
    from carla_bridge import MockServer

    marker = request.node.get_closest_marker("carla_mock")
    with MockServer(**(marker.kwargs if marker else {})) as server:
        yield server


@pytest.fixture
def carla_client(carla_server: "MockServer") -> Any:
    """A real `carla.Client`, connected to `carla_server`."""
    return carla_server.client()
