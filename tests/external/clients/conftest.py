from collections.abc import Callable, Iterator

import pytest

from simulator import PROFILES, Simulator


@pytest.fixture
def serve(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., Simulator]]:
    """Starts simulators, which must all stop cleanly after the test."""
    started: list[Simulator] = []

    def start(*flags: str, profiles: list[str] = PROFILES) -> Simulator:
        started.append(Simulator(tmp_path_factory.mktemp("bus"), profiles, *flags))
        return started[-1]

    yield start
    assert [simulator.stop() for simulator in started] == [0] * len(started)


@pytest.fixture(params=["instant", "real"])
def timing(request: pytest.FixtureRequest) -> str:
    return f"--timing={request.param}"
