"""A map's place on the Earth, as the manifest holds it."""

import numpy as np

from ct_icp_core.geometry import inverse
from ct_icp_core.slam.earth.placement import Anchors, Placement, Tangent
from ct_icp_core.slam.saved.manifest import NAME, DamageError, Earth
from ct_icp_core.slam.saved.records import is_rigid

_THINNING = 4


def pack_placement(placement: Placement, poses: np.ndarray) -> Earth:
    """A few fixes are kept for later runs to be weighed against, each on its nearer node."""
    anchors = placement.anchors
    nodes = anchors.nodes[np.arange(len(anchors)), anchors.shares.argmax(axis=1)]
    from_map = inverse(poses)[nodes]
    points = np.einsum("nij,nj->ni", from_map[:, :3, :3], anchors.predicted(poses))
    columns = [points + from_map[:, :3, 3], anchors.positions, anchors.deviations, anchors.weights]
    table = np.column_stack([nodes, *columns])
    # Those of an earlier save are thin already.
    fresh = anchors.shares[:, 1] > 0
    table[fresh, -1] = np.minimum(_THINNING * table[fresh, -1], 1.0)
    table = np.concatenate([table[~fresh], table[fresh][::_THINNING]])
    return Earth.model_validate(
        {
            **vars(placement.tangent),
            "tangent_from_map": placement.tangent_from_map.ravel().tolist(),
            "heading_deviation": placement.heading_deviation,
            "fixes": table.round(4).ravel().tolist(),
        }
    )


def unpack_placement(earth: Earth, node_count: int) -> Placement:
    pose, table = np.reshape(earth.tangent_from_map, (4, 4)), np.array(earth.fixes)
    if len(table) % 10 or not is_rigid(pose[None]):
        raise DamageError(f"{NAME} has a bad 'earth'")
    table = table.reshape(-1, 10)
    in_graph = (table[:, 0] >= 0) & (table[:, 0] < node_count)
    if not (in_graph.all() and (table[:, 7:] >= 0).all() and (abs(table) < 1e8).all()):
        raise DamageError(f"{NAME} has a bad fix in 'earth'")
    anchors = Anchors(
        nodes=table[:, [0, 0]].astype(int),
        shares=np.tile([1.0, 0.0], (len(table), 1)),
        points=table[:, None, 1:4].repeat(2, axis=1),
        positions=table[:, 4:7],
        deviations=table[:, 7:9],
        weights=np.maximum(table[:, 9], 1e-4),
    )
    tangent = Tangent(earth.latitude, earth.longitude, earth.height)
    return Placement(tangent, pose, anchors, earth.heading_deviation)
