"""The ``BSEPLUS_*`` variables that the API, the worker and the commands share."""

import os
from pathlib import Path
from typing import Any, Self

from pydantic import Field, FilePath, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from bseplus.errors import InputError


def _default_data() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "bseplus"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="BSEPLUS_", env_ignore_empty=True, allow_inf_nan=False
    )

    data: Path = Field(default_factory=_default_data)
    database_url: str | None = Field(default=None, repr=False)
    broker_url: str | None = Field(default=None, repr=False)
    broker_ca_file: FilePath | None = None
    # A worker that is silent for this long has lost its job.
    lease_seconds: float = Field(default=60, ge=2)
    max_attempts: int = Field(default=3, ge=1)

    @field_validator("data")
    @classmethod
    def _absolute(cls, path: Path) -> Path:
        return path.expanduser().absolute()

    @classmethod
    def load(cls, **options: Any) -> Self:
        """Read the environment. Options that are not None take precedence over it."""
        given = {name: value for name, value in options.items() if value is not None}
        try:
            return cls(**given)
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0])
            source = f"--{name.replace('_', '-')}" if name in given else f"BSEPLUS_{name.upper()}"
            raise InputError(f"{source}: {problem['msg']}.") from None

    @property
    def beat_seconds(self) -> float:
        """The period of heartbeats and of housekeeping."""
        return min(1.0, self.lease_seconds / 12)

    @property
    def sqlite_file(self) -> Path:
        return self.data / "bseplus.sqlite"

    @property
    def broker_file(self) -> Path:
        """Where ``bseplus serve`` leaves the URL of its embedded broker for other workers."""
        return self.data / "broker.url"
