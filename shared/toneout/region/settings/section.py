"""A table of `region.toml`."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    # Unknown keys are kept in order to warn of them: they may be typos, or from a later release.
    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)
