"""What the engine may leave out of a job on a large cell."""

from pydantic import BaseModel, Field


class Savings(BaseModel, frozen=True):
    """They concern only settings that the job does not state."""

    pairs: int | None = Field(
        default=None, description="The most pairs in the BSE, whose band window narrows to fit"
    )
    optional_soc: bool = Field(
        default=False,
        description="Where the pairs exceed that, SOC is left out if the band edges hardly feel it",
    )
    sparse_pairs: int | None = Field(
        default=None, description="The budget of pairs for the BSE with all bands"
    )

    @property
    def text(self) -> str:
        """What they may change in the settings, or nothing."""
        if not self.pairs:
            return ""
        soc = ", and without SOC if the band edges hardly feel it" * self.optional_soc
        return f"the BSE takes fewer bands if it would have over {self.pairs:,} pairs{soc}"
