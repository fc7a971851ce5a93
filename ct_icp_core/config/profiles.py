"""Named sets of overrides."""

from typing import Any

PROFILES: dict[str, dict[str, Any]] = {"default": {}, "driving": {}, "high_frequency": {}}
