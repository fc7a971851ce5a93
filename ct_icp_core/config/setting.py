"""How a setting is defined: once, with its default, unit, range and meaning."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def setting(default: Any, meaning: str, unit: str = "", **limits: Any) -> Any:
    """A field of `Settings`. `limits` are pydantic's `ge`, `gt` and `le`."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **limits)
