"""What all sections of the settings have in common."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


def setting(default: Any, meaning: str, *, derived: bool = False, **limits: Any) -> Any:
    """`derived` says that the network decides the default; see `catalog.network.geometry`."""
    return Field(default, description=meaning, json_schema_extra={"derived": derived}, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)
