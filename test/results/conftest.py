from dataclasses import asdict

import pytest
from export_site import drive

from ct_icp_core.evaluation import evaluate
from ct_icp_core.files.trajectory_files import TrajectoryFile
from ct_icp_core.results.history import History, Sample
from ct_icp_core.results.outputs import save_run


@pytest.fixture(scope="session")
def looped(tmp_path_factory):
    """A drifting drive that closes loops, its truth, and the folder that it is saved in."""
    slam, truth, _ = drive(drift=0.004)
    history = History()
    history.extend(
        Sample(time, 8 + n % 5, 8 + n % 5, 0.9, 1, 0, n == 30, 60 <= n < 90, 0, 0, 0)
        for n, time in enumerate(truth.times)
    )
    summary = {
        "score": asdict(evaluate(slam.trajectory(), truth)),
        "odometry_score": asdict(evaluate(slam.odometry(), truth)),
    }
    folder = tmp_path_factory.mktemp("looped")
    save_run(folder, slam, summary, history=history, truth=TrajectoryFile(truth, timed=True))
    return slam, truth, folder
