"""Loading the optional libraries."""

from importlib import import_module
from typing import Any

from ct_icp_core.errors import InputError


def load_extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"raw {extra.title()} packets need the extra [{extra}] ({one_line(error)}); run "
            f"pip install 'ct_icp_ros[{extra}]', or make extras"
        ) from None


def one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200]
