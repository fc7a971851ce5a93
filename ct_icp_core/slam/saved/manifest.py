"""manifest.json, which lists a map's files. docs/maps.md describes the format."""

import hashlib
import json
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

NAME = "manifest.json"
FORMAT = "ct_icp_map"
VERSION = 1
MAX_BYTES = 64 << 20


class DamageError(Exception):
    """What is wrong with a file of a map."""


class NewerVersionError(Exception):
    """Holds the map's version."""


class _Model(BaseModel):
    # Unknown keys are ignored, so that adding one needs no new version.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class File(_Model):
    sha256: str = Field(pattern="^[0-9a-f]{64}$")
    size: int = Field(ge=0, le=1 << 31)

    def name(self, kind: str) -> str:
        """The manifest holds no paths, so none can lead out of the folder."""
        return f"{kind}-{self.sha256[:16]}.npz"


class Entry(_Model):
    node: int = Field(ge=0)
    scene_size: float = Field(ge=1, le=1000)
    resolution: float = Field(ge=0.02)
    roofed: bool
    submap: File
    features: File

    def files(self) -> dict[str, File]:
        return {
            self.submap.name("submap"): self.submap,
            self.features.name("features"): self.features,
        }


class Images(_Model):
    """How the elevation images were drawn. Only images drawn alike can be matched."""

    levelled: bool
    span: float = Field(gt=0)


class Earth(_Model):
    """Where the map lies, in east, north and up at a point of WGS 84."""

    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-360, le=360)
    height: float = Field(ge=-1e5, le=1e5)
    tangent_from_map: list[float] = Field(min_length=16, max_length=16)
    heading_deviation: float = Field(ge=0)
    fixes: list[float] = Field(min_length=10)


class Manifest(_Model):
    settings: dict[str, Any]
    images: Images
    graph: File
    submaps: list[Entry] = Field(min_length=1)
    earth: Earth | None = None

    def files(self) -> dict[str, File]:
        files = {self.graph.name("graph"): self.graph}
        for entry in self.submaps:
            files |= entry.files()
        return files

    def encode(self) -> bytes:
        content = {"format": FORMAT, "version": VERSION, **self.model_dump(mode="json")}
        if self.earth is None:
            del content["earth"]
        return json.dumps({**content, "sha256": checksum(content)}, indent=1).encode() + b"\n"

    @classmethod
    def decode(cls, data: bytes) -> "Manifest":
        try:
            content = json.loads(data)
        except (ValueError, RecursionError):
            raise DamageError(f"{NAME} is not valid JSON") from None
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise DamageError(f"{NAME} does not describe a {FORMAT}")
        version = content.get("version")
        if type(version) is not int or version < 1:
            raise DamageError(f"{NAME} states no valid version")
        if version > VERSION:  # Before the checksum, which a later version may compute otherwise.
            raise NewerVersionError(version)
        if content.pop("sha256", None) != checksum(content):
            raise DamageError(f"{NAME} does not match its checksum")
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            problem = error.errors()[0]
            where = ".".join(map(str, problem["loc"]))
            raise DamageError(f"{NAME} has a bad '{where}' ({problem['msg']})") from None


def checksum(content: dict[str, Any]) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
