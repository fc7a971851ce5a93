"""The files of a map that is placed on the Earth: for a GIS, and for Autoware."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import laspy
import numpy as np
import yaml
from pyproj import CRS, Proj

from ct_icp_core.files.atomic import write_atomically, write_together
from ct_icp_core.results.exports.clouds import pcd_parts

if TYPE_CHECKING:
    from ct_icp_core.slam.earth.placement import Placement
    from ct_icp_core.slam.results import MapCloud

_CHUNK = 1 << 20
# Older releases of Autoware use this scale whatever the file says.
_SCALE = 0.9996


def write_track(path: Path, track: np.ndarray) -> None:
    lines = (f"{t:.9f},{north:.10f},{east:.10f},{up:.4f}\n" for t, north, east, up in track)
    write_atomically(path, b"time,latitude,longitude,height\n", "".join(lines).encode())


def write_laz(path: Path, cloud: "MapCloud", placement: "Placement") -> None:
    """LAS 1.4, in the UTM zone or polar grid of the map's origin."""
    crs = CRS.from_epsg(_grid_at(*_origin(placement)))
    project, header = Proj(crs), laspy.LasHeader(version="1.4", point_format=6)
    header.generating_software = "ct_icp_ros"
    # Not every reader knows the newer form, which `add_crs` would write.
    header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(crs.to_wkt("WKT1_GDAL")))
    header.global_encoding.wkt = True
    header.scales = np.full(3, 0.001)
    header.offsets = next(_projected(np.zeros((1, 3)), placement, project))[0].round()
    intensity = np.zeros(len(cloud.points)) if cloud.intensity is None else cloud.intensity
    gain = 65535 if intensity.max(initial=0) <= 1 else 1  # LAS has only whole numbers.
    file = io.BytesIO()
    with laspy.open(file, "w", header=header, do_compress=True, closefd=False) as writer:
        for index, places in enumerate(_projected(cloud.points, placement, project)):
            records = laspy.ScaleAwarePointRecord.zeros(len(places), header=header)
            records.x, records.y, records.z = places.T
            shades = gain * intensity[index * _CHUNK :][:_CHUNK]
            records.intensity = shades.round().clip(0, 65535).astype(np.uint16)
            records.return_number = records.number_of_returns = np.ones(len(places), np.uint8)
            writer.write_points(records)
    write_atomically(path, file.getbuffer())


def write_for_autoware(pcd: Path, info: Path, cloud: "MapCloud", placement: "Placement") -> None:
    """Its projector can neither turn a cloud nor lift it, so the cloud is written as projected."""
    latitude, longitude = _origin(placement)
    project = Proj(proj="tmerc", lat_0=latitude, lon_0=longitude, k=_SCALE, ellps="WGS84")
    parts = [part.astype(np.float32) for part in _projected(cloud.points, placement, project)]
    description = {
        "projector_type": "TransverseMercator",
        "vertical_datum": "WGS84",
        "map_origin": {"latitude": latitude, "longitude": longitude, "altitude": 0.0},
        "scale_factor": _SCALE,
    }
    points = np.concatenate([cloud.points[:0], *parts])
    text = yaml.safe_dump(description, sort_keys=False)
    write_together({pcd: pcd_parts(points, cloud.intensity), info: [text.encode()]})


def _origin(placement: "Placement") -> tuple[float, float]:
    latitude, longitude, _ = placement.geodetic(np.zeros((1, 3)))[0].round(8).tolist()
    return latitude, longitude


def _grid_at(latitude: float, longitude: float) -> int:
    zone = int((longitude + 180) // 6) % 60 + 1 if -80 <= latitude <= 84 else 61
    return (32600 if latitude >= 0 else 32700) + zone


def _projected(points: np.ndarray, placement: "Placement", project: Any) -> Iterator[np.ndarray]:
    for start in range(0, len(points), _CHUNK):
        latitude, longitude, height = placement.geodetic(points[start : start + _CHUNK]).T
        yield np.column_stack([*project(longitude, latitude), height])
