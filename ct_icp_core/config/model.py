"""All settings under one flat set of names."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from ct_icp_core.config.aids import AidSettings
from ct_icp_core.config.cloud import CloudSettings
from ct_icp_core.config.exports import ExportSettings
from ct_icp_core.config.odometry import OdometrySettings
from ct_icp_core.config.profiles import PROFILES
from ct_icp_core.config.slam import SlamSettings
from ct_icp_core.errors import InputError, quoted


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    nearest = get_close_matches(name[:80].lower(), list(known), n=1, cutoff=0.0)[0]
    return InputError(f"unknown {kind} {quoted(name)}; did you mean '{nearest}'?")


class Config(ExportSettings, SlamSettings, AidSettings, OdometrySettings, CloudSettings):
    """Validated, immutable settings. A bad name or value raises `InputError`."""

    def __init__(self, /, **settings: Any) -> None:
        for name in settings:
            if name not in Config.model_fields:
                raise unknown_name("setting", name, Config.model_fields)
        try:
            super().__init__(**settings)
        except ValidationError as error:
            problem = error.errors()[0]
            if not problem["loc"]:
                raise InputError(problem["msg"].removeprefix("Value error, ")) from None
            name, value = str(problem["loc"][0]), quoted(problem["input"])
            raise InputError(f"setting '{name}' cannot be {value}: {problem['msg']}") from None

    @classmethod
    def profile(cls, name: str, /, **settings: Any) -> "Config":
        """A named profile, with `settings` on top."""
        if name not in PROFILES:
            raise InputError(f"unknown profile {quoted(name)}; choose one of {', '.join(PROFILES)}")
        return cls(**{**PROFILES[name], **settings})
