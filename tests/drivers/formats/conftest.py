from functools import partial

import pytest

from breathd.drivers.formats import text

from support.reading import read_content


@pytest.fixture(params=[text.CHUNK_LENGTH, 7], ids=["whole", "in-pieces"])
def read(request, tmp_path, monkeypatch):
    """Reads content as a trace file. Each test runs twice, since where a chunk ends must change nothing."""
    monkeypatch.setattr(text, "CHUNK_LENGTH", request.param)
    return partial(read_content, tmp_path)
