from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from benches import read_record

from pvemu.drivers import LinkSettings, SourceSettings, open_source
from pvemu.drivers.registry import new_link
from pvemu.sim_backend import Simulator
from pvemu.sim_backend.dialects import DIALECTS


@pytest.fixture
def connect(tmp_path, monkeypatch):
    """Makes a driver on its simulator, whose clock is held.

    `left` is what an earlier user sent, and `changes` replace methods of the simulator.
    """
    with Simulator(record=tmp_path / "record") as simulator, ExitStack() as stack:

        def to(name, *left, model=None, changes=None, faults=(), output=1, timeout=2, **options):
            if changes:
                monkeypatch.setitem(DIALECTS.ours, name, type("Odd", (DIALECTS[name],), changes))
            settings = SourceSettings(name, output, options=options)
            resource = simulator.add_source(name, model=model, faults=faults)
            link = new_link(LinkSettings(resource, timeout), settings)
            stack.callback(link.close)
            link.open()
            bench = SimpleNamespace(link=link, sent=[], now=float(link.query("SIM:CLOCK?")))
            link.write("\n".join(left))
            link.on_traffic = lambda way, text: way == ">" and bench.sent.append(text)

            def wait(seconds):
                bench.now += seconds
                link.query(f"SIM:CLOCK {bench.now}\nSIM:CLOCK?")

            bench.wait, bench.record = wait, lambda *of: read_record(tmp_path / "record", *of)
            bench.source = open_source(link, settings)
            return bench

        yield to
