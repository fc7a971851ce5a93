"""The first cases of `make fuzz`, on the ordinary build."""

from importlib import import_module

import pytest

CASES = {"decoder": 200, "native": 100, "odometry": 40, "inertial": 15}


@pytest.mark.parametrize("target", CASES)
def test_no_input_gives_a_crash_a_nan_or_silence(target):
    run_case = import_module(f"fuzz_{target}").run_case
    for seed in range(CASES[target]):
        print("seed", seed)
        run_case(seed)
