from types import SimpleNamespace

import pytest
from benches import write_bench, write_profile
from engine.conftest import lab, real  # noqa: F401
from watchers import HOSTILE, Inbox

import pvemu


@pytest.fixture(scope="session")
def day(tmp_path_factory):
    """Two inputs of an inverter that stops at 10 s for 6 s, at 30 s for 4 s, and at dusk."""
    folder = tmp_path_factory.mktemp("day")
    bench = write_bench(
        folder,
        inverter={"firmware": HOSTILE, "p_dc_rated": 900, "v_dc_rated": 95, "v_mpp_min": 50},
        simulator={
            "faults": ["dropout@10+6", "dropout@30+4"],
            "realistic": True,
            "start_power": 60,
        },
        source={"driver": "keysight-mp4300"},
        array={"modules_per_string": 3},
        channels={"east": {}, "west": {"source": {"output": 2}}},
    )
    rows = [(0, 800, 25), (40, 800, 25), (60, 0, 25), (70, 0, 25), (71, 800, 25), (80, 800, 25)]
    inbox, page = Inbox(folder), folder / "status.html"
    options = {"fast": True, "notify": inbox.command, "status_page": page}
    with pytest.warns(pvemu.InputWarning, match="four points"):
        run = pvemu.run(bench, write_profile(folder, rows), folder / "run.h5", **options)
    inbox.closing()
    return SimpleNamespace(run=run, inbox=inbox, page=page)
