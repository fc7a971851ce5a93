"""Ray-cast scenes with exact truth, for the demo, tests and benchmarks."""

from ct_icp_core.simulation.recorded import RECORDED_SCENES
from ct_icp_core.simulation.scenes import SCENES
from ct_icp_core.simulation.simulation import Simulation, make_simulation

__all__ = ["RECORDED_SCENES", "SCENES", "Simulation", "make_simulation"]
