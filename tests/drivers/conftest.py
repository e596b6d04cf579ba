import pytest

from emulation import SkippingTime


@pytest.fixture
def skipping(monkeypatch):
    return SkippingTime(monkeypatch)
