"""`make test-aarch64`: the same scans through the odometry here and on another processor."""

import pickle
import platform
import subprocess
import sys

import numpy as np

from ct_icp_core import Odometry
from ct_icp_core.geometry import inverse, rotation_angle

DRIVES = {"demo": 4.0, "stairwell": 3.0}
"""Each simulated scene's seconds."""
# The bits differ, as aarch64 fuses multiplications with additions. Then so may a voxel's point.
MOST_METRES = 0.005
MOST_DEGREES = 0.05


def register(scans):
    odometry = Odometry()
    results = [odometry.register(np.array(points), np.array(times)) for points, times in scans]
    return [(result.status.value, result.end.tolist()) for result in results]


def agrees(scene, other_python):
    from ct_icp_core.simulation import make_simulation

    simulation = make_simulation(scene, beams=32, columns=512, duration=DRIVES[scene])
    scans = [(scan.points.tolist(), scan.times.tolist()) for scan in simulation]
    answer = subprocess.check_output([other_python, __file__], input=pickle.dumps(scans))
    machine, theirs = pickle.loads(answer)
    pairs = list(zip(register(scans), theirs, strict=True))
    steps = [inverse(np.array(here)) @ there for (_, here), (_, there) in pairs]
    metres = np.max([np.linalg.norm(step[:3, 3]) for step in steps])
    degrees = np.degrees(np.max([rotation_angle(step) for step in steps]))
    differing = sum(here != there for (here, _), (there, _) in pairs)
    good = metres <= MOST_METRES and degrees <= MOST_DEGREES and not differing
    print(
        f"{scene}, {len(pairs)} scans, {machine} against {platform.machine()}: at most "
        f"{metres:.1e} m and {degrees:.1e} degrees apart, {differing} with another status: "
        f"{'passed' if good else 'FAILED'}"
    )
    return good


if __name__ == "__main__":
    if sys.argv[1:]:
        verdicts = [agrees(scene, sys.argv[1]) for scene in DRIVES]
        sys.exit(0 if all(verdicts) else 1)
    # Plain lists go both ways, because the two versions of NumPy may differ.
    pickle.dump((platform.machine(), register(pickle.load(sys.stdin.buffer))), sys.stdout.buffer)
