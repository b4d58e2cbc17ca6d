"""The curve that a sample was measured on, also after changes by hand."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pvemu.model.circuit import Floats
from pvemu.programmes.curves import Shaping, source_curves
from pvemu.programmes.programme import Track
from pvemu.record.writer import Event

# The kind of the events that record changes by hand.
BY_HAND = "conditions"
KEYS = ("curve_time", "irradiance", "cell_temperature", "bench_time", "p_mp", "v_mp")
# Seconds by which a change's event may follow the first sample on its curve.
_LATE = 5.0


def played_curve(
    planned: Track, shaping: Shaping, events: Sequence[Event], sample: Mapping[str, Floats]
) -> tuple[Track, Floats, Floats] | None:
    """A sample's track, and its curve's volts and amperes. `events` are those of its channel."""
    when, sun, celsius, bench_time, p_mp, v_mp = (sample[key] for key in KEYS)
    if np.isnan(when[0]):
        return None
    texts = [e.text for e in events if e.kind == BY_HAND and e.bench_time < bench_time + _LATE]
    # Changes and samples can share an instant, so the sample's own MPP tells which one held.
    for track in _latest_first(planned, texts):
        drawn = source_curves(track, shaping, when, sun, celsius).drawn
        key = drawn.key_points()
        if not texts or np.allclose((key.p_mp, key.v_mp), (p_mp, v_mp), rtol=1e-6):
            return track, drawn.voltage[0], drawn.current[0]
    return None


def _latest_first(planned: Track, texts: list[str]) -> Iterator[Track]:
    for text in dict.fromkeys(reversed(texts)):
        from pvemu.programmes.manual import Changes, changed

        yield changed(planned, Changes.from_text(text))
    yield planned
