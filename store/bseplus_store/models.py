"""The tables. Rows that searches scan are narrow; curves, models and files lie apart.

A change here needs a migration in ``migrations/versions``.
"""

from datetime import datetime
from typing import Literal

from sqlalchemy import JSON, Double, ForeignKey, Index, MetaData, UniqueConstraint, false, true
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from bseplus.spectra.results import NUMERICS
from bseplus_store.columns import SafeText, UtcTime

State = Literal["queued", "running", "done", "failed", "cancelled"]
Outcome = Literal["running", "done", "failed", "cancelled", "crashed", "lost", "interrupted"]
ComparisonKind = Literal["spectrum", "job", "overlay"]
Role = Literal["viewer", "member", "admin"]

# An id that has been in somebody's link must not come back for another record.
_FRESH_IDS = {"sqlite_autoincrement": True}


class Base(DeclarativeBase):
    type_annotation_map = {
        str: SafeText,
        Literal: SafeText,
        float: Double,
        datetime: UtcTime,
    }
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )


class Searchable(Base):
    """What jobs, spectra and measurements are found by. See ``search.describe``."""

    __abstract__ = True

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    formula: Mapped[str]
    composition: Mapped[str] = mapped_column(index=True)
    keywords: Mapped[str]
    submitter: Mapped[str] = mapped_column(index=True)
    created_at: Mapped[datetime] = mapped_column(index=True)


class Computed(Searchable):
    """A job or a spectrum, with the ``NUMERICS`` that made it."""

    __abstract__ = True

    # A process of the first release that is still running names none.
    numerics: Mapped[int] = mapped_column(server_default="1")
    # Later numerics that were found, at an upgrade, to give the same spectra; else 0.
    confirmed: Mapped[int] = mapped_column(server_default="0")

    @hybrid_property
    def is_older(self) -> bool:
        return (self.numerics < NUMERICS) & (self.confirmed < NUMERICS)


class JobRow(Computed):
    __tablename__ = "jobs"
    __table_args__ = (Index(None, "state", "queued_at"), _FRESH_IDS)

    preset: Mapped[str]
    plan_hash: Mapped[str] = mapped_column(index=True)
    state: Mapped[State]
    cancel_requested: Mapped[bool] = mapped_column(default=False)
    failures: Mapped[int] = mapped_column(default=0)  # since it was submitted or retried
    stage: Mapped[str]
    fraction: Mapped[float] = mapped_column(default=0)
    seconds_left: Mapped[float | None]
    error: Mapped[str | None]
    error_kind: Mapped[str | None]
    spectra_expected: Mapped[int]
    queued_at: Mapped[datetime]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    request_json: Mapped[str] = mapped_column(deferred=True)
    plan_json: Mapped[str] = mapped_column(deferred=True)
    result_json: Mapped[str | None] = mapped_column(deferred=True)  # without its spectra
    dimensions: Mapped[int | None]  # None from an older process that is still running


class AttemptRow(Base):
    """One run of a job. While its outcome is ``running`` it is the worker's claim on the job."""

    __tablename__ = "attempts"
    __table_args__ = (UniqueConstraint("job_id", "number"),)

    token: Mapped[str] = mapped_column(primary_key=True)
    job_id: Mapped[int] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"))
    number: Mapped[int]
    worker: Mapped[str]
    ranks: Mapped[int]
    outcome: Mapped[Outcome] = mapped_column(index=True)
    message: Mapped[str | None]
    started_at: Mapped[datetime]
    expires_at: Mapped[datetime]
    finished_at: Mapped[datetime | None]
    log: Mapped[str] = mapped_column(default="", deferred=True)


class WorkerRow(Base):
    __tablename__ = "workers"

    name: Mapped[str] = mapped_column(primary_key=True)
    cores: Mapped[int]
    memory_gb: Mapped[float]
    disk_full: Mapped[bool] = mapped_column(server_default=false())
    expires_at: Mapped[datetime]


class SpectrumRow(Computed):
    __tablename__ = "spectra"
    __table_args__ = (
        UniqueConstraint("job_id", "index"),
        Index(None, "keywords", "id"),
        Index(None, "formula", "id"),
        _FRESH_IDS,
    )

    job_id: Mapped[int] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"))
    index: Mapped[int]
    label: Mapped[str]
    preset: Mapped[str]
    dimensions: Mapped[int]
    q: Mapped[float] = mapped_column(index=True)
    q_label: Mapped[str]
    q_radius: Mapped[float] = mapped_column(server_default="0")  # of its aperture, in Å⁻¹
    layers: Mapped[int] = mapped_column(server_default="1")
    thickness_nm: Mapped[float | None]
    beam_kev: Mapped[float | None]
    collection_mrad: Mapped[float | None]  # None at a sharp q


class SpectrumBody(Base):
    """The JSON of a ``bseplus.spectra.results.Spectrum``, as the API sends it."""

    __tablename__ = "spectrum_bodies"

    spectrum_id: Mapped[int] = mapped_column(
        ForeignKey("spectra.id", ondelete="CASCADE"), primary_key=True
    )
    data: Mapped[bytes]


class ModelChunk(Base):
    """A piece of the response model from which a spectrum is re-broadened."""

    __tablename__ = "model_chunks"

    spectrum_id: Mapped[int] = mapped_column(
        ForeignKey("spectra.id", ondelete="CASCADE"), primary_key=True
    )
    position: Mapped[int] = mapped_column(primary_key=True)
    data: Mapped[bytes]


class ExperimentRow(Searchable):
    __tablename__ = "experiments"
    __table_args__ = (_FRESH_IDS,)

    material: Mapped[str]
    q: Mapped[float] = mapped_column(index=True)
    direction: Mapped[str]
    citation: Mapped[str]
    description: Mapped[str]
    filename: Mapped[str]
    options: Mapped[dict[str, object]] = mapped_column(JSON)
    q_stated: Mapped[bool] = mapped_column(server_default=true())  # if not, q is 0
    q_radius: Mapped[float] = mapped_column(server_default="0")  # of its aperture, in Å⁻¹
    acquisition: Mapped[dict[str, object]] = mapped_column(JSON, server_default="{}")
    dimensions: Mapped[int | None]  # 2 for layers, 3 for bulk; None if nothing says which


class ExperimentBody(Base):
    """What the readers made of an upload, and the upload itself."""

    __tablename__ = "experiment_bodies"

    experiment_id: Mapped[int] = mapped_column(
        ForeignKey("experiments.id", ondelete="CASCADE"), primary_key=True
    )
    measurement_json: Mapped[str]
    original: Mapped[bytes]
    steps_json: Mapped[str] = mapped_column(server_default="[]")  # applied whenever it is used


class ComparisonRow(Searchable):
    """The choices made on a page of figures. It outlives the records that they name."""

    __tablename__ = "comparisons"
    __table_args__ = (_FRESH_IDS,)

    kind: Mapped[ComparisonKind]
    subject_id: Mapped[int | None]  # of the spectrum or the job
    choices: Mapped[dict[str, str]] = mapped_column(JSON)


class AccountRow(Base):
    __tablename__ = "accounts"

    name: Mapped[str] = mapped_column(primary_key=True)
    role: Mapped[Role]
    password_hash: Mapped[str]
    disabled: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[datetime]


class CredentialRow(Base):
    """A browser session or an API token. Only the hash of its secret is kept."""

    __tablename__ = "credentials"
    __table_args__ = (_FRESH_IDS,)

    id: Mapped[int] = mapped_column(primary_key=True)
    account: Mapped[str] = mapped_column(ForeignKey("accounts.name"), index=True)
    kind: Mapped[Literal["session", "token"]]
    name: Mapped[str]
    secret_hash: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[datetime]
    expires_at: Mapped[datetime | None]


class LoginTry(Base):
    """A login that has not succeeded, kept for as long as it counts towards the rate limit."""

    __tablename__ = "login_tries"

    id: Mapped[int] = mapped_column(primary_key=True)
    account: Mapped[str]
    address: Mapped[str]
    at: Mapped[datetime]
