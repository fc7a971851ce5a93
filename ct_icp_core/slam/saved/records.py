"""Submaps, features and the graph as the arrays of format version 1. These layouts never change."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ct_icp_core.slam.place import Features
from ct_icp_core.slam.results import Edge, Graph
from ct_icp_core.slam.saved.arrays import Layout, pack, unpack
from ct_icp_core.slam.saved.manifest import DamageError, Entry
from ct_icp_core.slam.submap import Submap
from ct_icp_core.slam.surfels import Surfels

_DESCRIPTOR_BYTES = 61
_FARTHEST = 1e8

SUBMAP: Layout = {
    "points": ("<f4", ("N", 3)),
    "intensity": ("<f4", ("I",)),
    "seen_from": ("<u2", ("N",)),
    "surfel_centres": ("<f4", ("S", 3)),
    "surfel_normals": ("<f4", ("S", 3)),
    "keyframe_times": ("<f8", ("K",)),
    "keyframe_poses": ("<f8", ("K", 4, 4)),
}
FEATURES: Layout = {
    "points": ("<f4", ("F", 3)),
    "descriptors": ("u1", ("F", _DESCRIPTOR_BYTES)),
}
GRAPH: Layout = {
    "world_from_map": ("<f8", (4, 4)),
    "poses": ("<f8", ("M", 4, 4)),
    "edge_nodes": ("<u4", ("E", 2)),
    "edge_motions": ("<f8", ("E", 4, 4)),
    "edge_covariances": ("<f8", ("E", 6, 6)),
    "edge_exposures": ("<f8", ("E",)),
    "edge_loops": ("?", ("E",)),
}


def pack_submap(submap: Submap) -> bytes:
    arrays = {
        "points": submap.points,
        "intensity": np.empty(0) if submap.intensity is None else submap.intensity,
        "seen_from": submap.seen_from,
        "surfel_centres": submap.surfels.centres,
        "surfel_normals": submap.surfels.normals,
        "keyframe_times": submap.times,
        "keyframe_poses": submap.poses,
    }
    return pack(arrays, SUBMAP)


def unpack_submap(data: bytes, entry: Entry) -> Submap:
    arrays = unpack(data, SUBMAP)
    points, intensity, poses = arrays["points"], arrays["intensity"], arrays["keyframe_poses"]
    _require(len(intensity) in (0, len(points)), "an intensity for only some of its points")
    _require(arrays["seen_from"].max(initial=0) < len(poses), "a point that no keyframe saw")
    _require_rigid(poses)
    return Submap(
        odom_from_submap=np.eye(4),
        index=0,
        exposure=0.0,
        drift=np.zeros((6, 6)),
        size=entry.scene_size,
        resolution=entry.resolution,
        points=points,
        surfels=Surfels(arrays["surfel_centres"], arrays["surfel_normals"]),
        times=arrays["keyframe_times"],
        poses=poses,
        travels=np.full(len(poses), -np.inf),  # Any visit of a later run is a revisit.
        seen_from=arrays["seen_from"],
        intensity=intensity if len(intensity) else None,
    )


def pack_features(features: Features) -> bytes:
    descriptors = features.descriptors.reshape(len(features.points), _DESCRIPTOR_BYTES)
    return pack({"points": features.points, "descriptors": descriptors}, FEATURES)


def unpack_features(data: bytes, entry: Entry) -> Features:
    arrays = unpack(data, FEATURES)
    return Features(arrays["points"].astype(float), arrays["descriptors"], entry.resolution)


def pack_graph(graph: Graph, world_from_map: np.ndarray) -> bytes:
    edges = graph.edges
    arrays = {
        "world_from_map": world_from_map,
        "poses": graph.poses,
        "edge_nodes": np.reshape([(edge.first, edge.second) for edge in edges], (-1, 2)),
        "edge_motions": np.reshape([edge.motion for edge in edges], (-1, 4, 4)),
        "edge_covariances": np.reshape([edge.covariance for edge in edges], (-1, 6, 6)),
        "edge_exposures": np.array([edge.exposure for edge in edges]),
        "edge_loops": np.array([edge.loop for edge in edges]),
    }
    return pack(arrays, GRAPH)


def unpack_graph(data: bytes) -> tuple[Graph, np.ndarray]:
    arrays = unpack(data, GRAPH)
    poses, nodes, world_from_map = arrays["poses"], arrays["edge_nodes"], arrays["world_from_map"]
    motions, covariances = arrays["edge_motions"], arrays["edge_covariances"]
    exposures, loops = arrays["edge_exposures"], arrays["edge_loops"]
    _require_rigid(np.concatenate([world_from_map[None], poses, motions]))
    _require(nodes.max(initial=0) < len(poses), "an edge to a node that does not exist")
    _require(bool((nodes[:, 0] != nodes[:, 1]).all()), "an edge from a node to itself")
    _require(bool((exposures >= 0).all()), "a negative exposure")
    _require(bool((np.linalg.eigvalsh(covariances) > 0).all()), "a covariance that is not positive")
    links = coo_matrix((np.ones(len(nodes)), nodes.T.astype(np.int32)), shape=(len(poses),) * 2)
    _require(connected_components(links, directed=False)[0] == 1, "nodes that no edge joins")
    rows = zip(
        nodes.tolist(), motions, covariances, exposures.tolist(), loops.tolist(), strict=True
    )
    edges = [
        Edge(first, second, motion, covariance, exposure, loop)
        for (first, second), motion, covariance, exposure, loop in rows
    ]
    return Graph(poses, edges), world_from_map


def _require_rigid(poses: np.ndarray) -> None:
    _require(is_rigid(poses), "a pose that is not rigid")


def is_rigid(poses: np.ndarray) -> bool:
    rotations = poses[:, :3, :3]
    return (
        bool((np.abs(poses) < _FARTHEST).all())
        and np.allclose(rotations @ rotations.transpose(0, 2, 1), np.eye(3), atol=1e-3)
        and np.allclose(poses[:, 3], (0, 0, 0, 1))
        and bool((np.linalg.det(rotations) > 0).all())
    )


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise DamageError(f"has {fault}")
