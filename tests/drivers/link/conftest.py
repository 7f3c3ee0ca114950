import pytest

from support.counter import Counter


@pytest.fixture
def counter(tmp_path):
    counter = Counter(tmp_path / "data")
    yield counter
    counter.close()
