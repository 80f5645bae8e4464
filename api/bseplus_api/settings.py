"""Where the API listens, who may use it, and its limits."""

import ipaddress

from pydantic import BaseModel, Field

from bseplus_store.settings import Settings


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Limits(BaseModel):
    max_upload_mb: float = Field(default=100, gt=0, description="One uploaded file")
    max_json_mb: float = Field(default=4, gt=0, description="Any other request body")
    max_atoms: int = Field(default=200, ge=1)
    max_q_points: int = Field(default=200, ge=1, description="Per job, times a study's members")
    max_k_points: int = Field(default=250_000, ge=1, description="In any one grid")
    max_frequencies: int = Field(default=50_000, ge=1, description="Per spectrum")
    max_queued_jobs: int = Field(default=100, ge=1, description="Queued or running, per user")
    max_request_seconds: float = Field(
        default=300, gt=0, description="A scan, comparison, figure or re-broadening, with its wait"
    )
    max_job_memory_gb: float | None = Field(
        default=None, gt=0, description="Unless set, the memory of the largest known worker"
    )


class ApiSettings(Settings, Limits):
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    require_login: bool = False
    trusted_proxies: str = ""

    @property
    def login_required(self) -> bool:
        """No setting turns the login off on an address that other machines can reach."""
        return self.require_login or not is_loopback(self.host)
