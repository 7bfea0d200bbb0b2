import pytest

from tests.support.desktop import Desktop


@pytest.fixture
def desktop():
    opened = Desktop()
    yield opened
    opened.close()
