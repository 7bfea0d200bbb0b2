"""The `[drive]` table of the settings file."""

from pydantic import BaseModel, ConfigDict


class DriveSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
