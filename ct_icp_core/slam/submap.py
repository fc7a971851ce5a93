"""A stretch of registered scans as one rigid, level cloud."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse, make_pose
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry import RegisteredScan, Status
from ct_icp_core.slam.clouds import join_intensities
from ct_icp_core.slam.keyframes import Keyframe
from ct_icp_core.slam.level.ground import Ground, dominant_normal, find_ground
from ct_icp_core.slam.level.vertical import Vertical
from ct_icp_core.slam.results import Removed, View
from ct_icp_core.slam.surfels import SHORT_PATH, Surfels, level_rotation, with_larger

# Few resolutions, so that two visits of one place are likely to share theirs.
_RESOLUTIONS = np.array([0.0625, 0.125, 0.25])
_PIXELS_PER_SIZE = 80.0
_FINEST = 0.02
_SURFEL_PIXELS = 4


@dataclass(frozen=True)
class Submap:
    odom_from_submap: np.ndarray
    """At the sensor's position half way along, with z up."""
    index: int
    """The place in the path of the scan at its origin."""
    exposure: float
    drift: np.ndarray
    """As `Keyframe` has them, at its origin."""
    size: float
    resolution: float
    points: np.ndarray
    surfels: Surfels
    times: np.ndarray
    poses: np.ndarray
    travels: np.ndarray
    """Time, submap_from_sensor and distance travelled of each keyframe."""
    seen_from: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint16))
    """Each point's keyframe."""
    intensity: np.ndarray | None = None
    piece: int = 0
    """Of the run. Travel, exposure and drift are counted from its start."""
    removed: Removed | None = None
    vertical: Vertical | None = None
    """In its own frame. A saved map has none."""

    @property
    def surfel_voxel(self) -> float:
        return _SURFEL_PIXELS * self.resolution

    @property
    def positions(self) -> np.ndarray:
        return self.poses[:, :3, 3]

    @property
    def radius(self) -> float:
        """How far the path strays from the origin."""
        return float(np.linalg.norm(self.positions, axis=1).max())

    def view(self, map_from_submap: np.ndarray) -> View:
        return View(
            map_from_submap,
            self.points,
            self.intensity,
            self.positions,
            self.seen_from,
            self.resolution,
            self.removed,
        )


def with_new_surfels(submap: Submap) -> Submap:
    sensors = submap.positions.astype(np.float32).take(submap.seen_from, 0)
    return replace(submap, surfels=Surfels.fit(submap.points, sensors, submap.surfel_voxel))


def choose_resolution(size: float, config: Config) -> float:
    if config.elevation_resolution:
        return max(config.elevation_resolution, _FINEST)
    return float(_RESOLUTIONS[np.abs(np.log(_RESOLUTIONS * _PIXELS_PER_SIZE / size)).argmin()])


def merge_scans(
    keyframes: Sequence[Keyframe], frame: np.ndarray, voxel: float
) -> tuple[np.ndarray, np.ndarray]:
    """The keyframes' points in `frame`, one per voxel, and where the sensor was for each."""
    merged = _merge(keyframes, frame, voxel)
    return merged.points, merged.sensors.take(merged.seen_from, 0)


def _merge(keyframes: Sequence[Keyframe], frame: np.ndarray, voxel: float) -> View:
    scans = [keyframe.scan for keyframe in keyframes]
    poses = inverse(frame) @ np.array([scan.end for scan in scans])
    tracked = [row for row, scan in enumerate(scans) if scan.status is Status.TRACKING]
    rows = tracked or range(len(scans))
    points = np.concatenate([native.transform(poses[row], scans[row].points) for row in rows])
    keep = native.grid_sample(points, voxel)
    lengths = [len(scans[row].points) for row in rows]
    intensity = join_intensities([scans[row].intensity for row in rows], lengths)
    return View(
        map_from_submap=frame,
        points=points.take(keep, 0),
        intensity=None if intensity is None else intensity[keep],
        sensors=poses[:, :3, 3].astype(np.float32),
        seen_from=np.repeat(np.array(rows, np.uint16), lengths)[keep],
        resolution=voxel,
    )


def build_submap(
    keyframes: Sequence[Keyframe],
    size: float,
    previous: Submap | None,
    config: Config,
    base_from_sensor: np.ndarray | None = None,
) -> Submap:
    """The ground is looked for under the base first, if the mount is known, or else the sensor."""
    middle = keyframes[len(keyframes) // 2]
    if previous is not None and middle.index <= previous.index:
        middle = keyframes[-1]
    resolution = choose_resolution(size, config)
    sensor = middle.scan.end
    unlevelled = make_pose(np.eye(3), sensor[:3, 3])
    merged = _merge(keyframes, unlevelled, resolution)
    points, sensors = merged.points, merged.sensors.take(merged.seen_from, 0)
    surfels = Surfels.fit(points, sensors, _SURFEL_PIXELS * resolution)

    gravity = next((k.scan.up for k in reversed(keyframes) if k.scan.up is not None), None)
    planes = surfels
    if np.linalg.norm(merged.sensors, axis=1).max() <= SHORT_PATH * size:
        planes = with_larger(surfels, points, sensors, _SURFEL_PIXELS * resolution)
    vertical = _vertical(planes, middle.scan, gravity, previous, base_from_sensor)
    up = vertical.ground if config.level_submaps else sensor[:3, 2]
    odom_from_submap = make_pose(level_rotation(up), sensor[:3, 3])
    levelling = inverse(odom_from_submap) @ unlevelled
    surfels = surfels.moved(levelling)
    return Submap(
        odom_from_submap=odom_from_submap,
        index=middle.index,
        exposure=middle.exposure,
        drift=middle.drift,
        size=size,
        resolution=resolution,
        points=native.transform(levelling, points),
        surfels=Surfels(surfels.centres.astype(np.float32), surfels.normals.astype(np.float32)),
        times=np.array([keyframe.scan.end_time for keyframe in keyframes]),
        poses=inverse(odom_from_submap) @ np.array([keyframe.scan.end for keyframe in keyframes]),
        travels=np.array([keyframe.travel for keyframe in keyframes]),
        seen_from=merged.seen_from,
        intensity=merged.intensity,
        vertical=vertical.moved(levelling),
    )


def _vertical(
    surfels: Surfels,
    middle: RegisteredScan,
    gravity: np.ndarray | None,
    previous: Submap | None,
    base_from_sensor: np.ndarray | None,
) -> Vertical:
    """Along the odom frame's axes. The ground is followed from the best lead that there is."""
    if gravity is not None:
        ground = Ground(dominant_normal(surfels.normals, gravity))
    elif previous and previous.vertical:
        last = previous.vertical.moved(previous.odom_from_submap)
        ground = Ground(dominant_normal(surfels.normals, last.ground), last.sure)
    elif base_from_sensor is None:
        ground = find_ground(surfels, middle.end[:3, :3], axes_are_level=False)
    else:
        axes = middle.end[:3, :3] @ base_from_sensor[:3, :3].T
        ground = find_ground(surfels, axes, axes_are_level=True)
    return Vertical.measure(surfels, ground, gravity)
