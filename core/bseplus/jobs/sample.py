"""The sample of a plan or a spectrum, with nothing left to choose."""

from pydantic import BaseModel

from bseplus.jobs.films import Film


class ResolvedSample(BaseModel, frozen=True):
    """``spacing`` is in Å. The films are in the order that the beam meets them."""

    layers: int = 1
    spacing: float | None = None
    thickness_nm: float | None = None
    above: tuple[Film, ...] = ()
    below: tuple[Film, ...] = ()
    surfaces: bool = True

    @property
    def films(self) -> dict[str, Film]:
        """By their fields in the job."""
        sides = {"above": self.above, "below": self.below}
        return {
            f"sample.{side}.{number}": film
            for side, films in sides.items()
            for number, film in enumerate(films)
        }

    @property
    def films_text(self) -> str:
        """Such as "under 2 nm of SiO₂ and on 5 nm of amorphous carbon"; empty with no films."""
        sides = {"under": self.above, "on": self.below}
        return " and ".join(
            f"{word} {', then '.join(film.text for film in films)}"
            for word, films in sides.items()
            if films
        )
