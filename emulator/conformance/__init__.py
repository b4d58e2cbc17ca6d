"""The tests that every driver must pass, for the authors of plug-ins too. It needs pytest.

from pvemu.conformance import SourceConformance

class TestAcme(SourceConformance):
    driver = "acme"
"""

import pytest

pytest.register_assert_rewrite("pvemu.conformance.sources")

from pvemu.conformance.bench import TrialBench  # noqa: E402
from pvemu.conformance.sources import SourceConformance  # noqa: E402

__all__ = ["SourceConformance", "TrialBench"]
