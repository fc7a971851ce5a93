"""The pose graph in g2o's text format."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.files.atomic import write_together

if TYPE_CHECKING:
    from ct_icp_core.slam.results import Graph


def write_g2o(path: Path, graph: "Graph") -> None:
    write_together({path: (f"{line}\n".encode() for line in _lines(graph))})


def _lines(graph: "Graph") -> Iterator[str]:
    for node, pose in enumerate(graph.poses):
        yield f"VERTEX_SE3:QUAT {node} {_pose(pose)}"
    for edge in graph.edges:
        information = _numbers(edge.information[np.triu_indices(6)])
        yield f"EDGE_SE3:QUAT {edge.first} {edge.second} {_pose(edge.motion)} {information}"
    if len(graph.poses):
        yield "FIX 0"


def _pose(pose: np.ndarray) -> str:
    return _numbers(np.append(pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_quat()))


def _numbers(values: np.ndarray) -> str:
    return " ".join(map(repr, values.tolist()))
