"""What all tables of the settings file share."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from codawatch.identity import Band, Channel


class Section(BaseModel):
    # Defaults are validated too, so that a default and the same value written out give one recipe.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] < pair[1]:
        raise ValueError(f"{list(pair)} must be two numbers from 0 up, the smaller first")
    return pair


def _frequencies(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] < 0.005 or pair[1] > 200:
        raise ValueError(f"{list(pair)} must lie between 0.005 and 200 Hz")
    return pair


def _pattern(text: str) -> str:
    text = text.strip().upper()
    Channel.parse(text.removeprefix("!"))
    return text


def _listed(value: object) -> object:
    """One item may stand without its brackets."""
    return [value] if isinstance(value, str) else value


def _lowered(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _raised(value: object) -> object:
    return value.strip().upper() if isinstance(value, str) else value


def _home(path: Path) -> Path:
    try:
        return path.expanduser()
    except RuntimeError:
        raise ValueError(f"the home folder of {path} is unknown; give the whole path") from None


Listed = BeforeValidator(_listed)
Lowered = BeforeValidator(_lowered)
Raised = BeforeValidator(_raised)
Interval = Annotated[tuple[float, float], AfterValidator(_rising)]
Hertz = Annotated[Interval, AfterValidator(_frequencies)]
Pattern = Annotated[str, AfterValidator(_pattern)]
BandName = Annotated[str, AfterValidator(lambda text: str(Band.parse(text)))]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Location = Annotated[Path, AfterValidator(_home)]
