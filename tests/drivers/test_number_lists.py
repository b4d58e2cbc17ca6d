import numpy as np
import pytest

from pvemu.drivers.number_lists import number_lists


@pytest.mark.parametrize("decimals", range(10))
@pytest.mark.parametrize("highest", [0.01, 12, 9990, 20_000, -3])
def test_looked_up_digits_are_those_of_pythons_formatting(decimals, highest):
    rows = (np.random.default_rng(0).random((5, 40)) * highest).round(decimals)
    rows[:, 0] = 0
    expected = [",".join(f"{value:.{decimals}f}" for value in row) for row in rows]
    assert number_lists(rows, decimals) == expected
