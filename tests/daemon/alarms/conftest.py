import pytest

from support.ward import Ward


@pytest.fixture
def ward(tmp_path):
    ward = Ward(tmp_path / "ward")
    yield ward
    ward.station.close()


@pytest.fixture
async def patient(ward):
    """On a capnograph, being recorded, and breathing well."""
    driver = ward.capnograph()
    await ward.wait()
    driver.recording = ward.start("co2", subject="Ann Lee")
    await ward.wait(12)
    return driver
