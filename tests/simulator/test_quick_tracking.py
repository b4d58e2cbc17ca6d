import pytest

from pvemu.sim_backend import Effects, InverterSettings
from pvemu.sim_backend.curves import Curve
from pvemu.sim_backend.inverter import Inverter


@pytest.mark.parametrize("realistic", [False, True])
@pytest.mark.parametrize("limits", [{}, {"rated_power": 2000.0}, {"max_current": 6.0}])
def test_the_quick_loop_gives_the_results_of_the_general_one(monkeypatch, realistic, limits):
    def play():
        inverter, seen = Inverter(InverterSettings(**limits), Effects(realistic)), []
        for step in range(1, 400):
            amperes = 1 + abs(step % 160 - 80) / 10
            inverter.feed(Curve.exponential(amperes, 0.93 * amperes, 380.0, 460.0))
            inverter.advance(step * 170_000)
            seen += [inverter.voltage, inverter.current, *inverter.account.truth()]
        return seen

    quick = play()
    monkeypatch.setattr(Inverter, "_track", lambda *_: False)
    assert quick == pytest.approx(play(), rel=1e-9, abs=1e-12) and quick[-4] > 10
