import pytest
from benches import SHEET

import pvemu


@pytest.fixture(scope="session")
def module():
    return pvemu.fit_datasheet(pvemu.Datasheet(**SHEET))
