import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ct_icp_core import InputError
from ct_icp_core.files.trajectory_files import write_kitti
from ct_icp_core.geometry import make_pose
from ct_icp_core.simulation import RECORDED_SCENES, make_simulation


def test_the_sensor_follows_a_cameras_path_up_a_hill(tmp_path):
    ahead = np.arange(60.0)
    pitch = Rotation.from_rotvec([0.05, 0, 0]).as_matrix()
    camera = make_pose(np.tile(pitch, (60, 1, 1)), np.outer(ahead, (0.0, -0.05, 1.0)))
    camera[0, :3, :3] = np.eye(3)
    write_kitti(tmp_path / "kitti_07.txt", camera)
    run = make_simulation("kitti_car", columns=128, noise=0.0, motions=tmp_path)
    assert len(run) == 58
    (pose,) = run.truth.at(run.truth.times[:1] + 3.0)
    assert pose[:3, 3] == pytest.approx((30.0, 0.0, 1.5), abs=1e-4)
    assert pose[:3, 0] == pytest.approx((np.cos(0.05), 0.0, np.sin(0.05)), abs=1e-4)
    lowest_ring = run.sweep(30).points[:, 0]
    assert np.nanmedian(lowest_ring[:, 2]) == pytest.approx(-1.75, abs=0.1)


@pytest.mark.parametrize("scene", RECORDED_SCENES)
def test_an_absent_or_cut_file_is_refused_by_name(scene, tmp_path):
    name = RECORDED_SCENES[scene][0]
    for folder in (None, tmp_path):
        with pytest.raises(InputError, match=f"{name}.*--motions"):
            make_simulation(scene, motions=folder)
    rows = {"txt": "1 0 0 0 0 1 0 0 0 0 1 0", "csv": "0,0,0,0,0,0,0", "tum": "0 0 0 0 0 0 0 1"}
    (tmp_path / name).write_text(rows[name[-3:]])
    with pytest.raises(InputError, match=f"{name}.*whole file"):
        make_simulation(scene, motions=tmp_path)


@pytest.mark.parametrize("scene", RECORDED_SCENES)
def test_real_motion_stays_upright_and_clear_of_its_world(scene, shared_data):
    run = make_simulation(scene, 1, motions=shared_data / "trajectories")
    places = run.truth.positions[::5].astype(np.float32)
    assert run.stage.world.caster().compute_distance(places).numpy().min() > 0.45
    assert np.median(run.truth.poses[:, 2, 2]) > 0.95 and run.truth.length > 80
