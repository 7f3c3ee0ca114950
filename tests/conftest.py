import os
import signal

# Before NumPy loads: test processes run side by side, and a pool of threads in each would only fight for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("support")

from support.desk import Desk, Peer  # noqa: E402
from support.processes import Daemon, Lab  # noqa: E402

# A suite that was started in the background ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Seeded and untimed, so that a property test gives the same answer on every machine.
settings.register_profile(
    "breathd", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("breathd")


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """Library indexes that tests make stay out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    lab.close()


@pytest.fixture
def daemon(lab):
    return Daemon(lab).start()


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path / "desk")
    yield desk
    desk.station.close()


@pytest.fixture
def peer(desk):
    peer = Peer(desk)
    peer.hello()
    return peer
