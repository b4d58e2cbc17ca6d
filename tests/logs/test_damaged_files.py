"""A short, seeded part of scripts/fuzz_readers.py."""

from fuzz_readers import read, samples, trials
from hypothesis import HealthCheck, given, settings


@settings(
    max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(trial=trials(samples([])))
def test_only_an_input_error_comes_out_of_a_damaged_file(tmp_path, trial):
    read(tmp_path, *trial)
