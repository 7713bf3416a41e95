"""How a user's own examples become the network's images. It is chosen from the training data, and stored."""

from typing import Literal, Self

from pydantic import Field, FiniteFloat, model_validator

from .base import Count, PositiveCount, Settings

EDITION = 2


class Feature(Settings):
    """A column of a table: a number with its thresholds, or text with its categories."""

    name: str
    thresholds: tuple[FiniteFloat, ...] = ()
    categories: tuple[str, ...] = ()


class PreparationConfig(Settings):
    encoding: Literal["ink", "brightness", "colour", "quantiles", "ramps"] | None = None
    """Own data: how examples become inputs; null chooses it."""
    height: PositiveCount = Field(default=28, le=512)
    """Own images are resized to this height."""
    width: PositiveCount = Field(default=28, le=512)
    """And to this width; for a table, the inputs that one feature gets."""
    value_range: tuple[FiniteFloat, FiniteFloat] = (0, 255)
    """The darkest and the brightest value in the training images, without hot pixels."""
    white: FiniteFloat | None = None
    """The value that their type of number takes for white, if any: 1, 255 or 65535."""
    channels: PositiveCount = Field(default=3, le=10_000)
    """Their pages and channels."""
    unnamed_columns: Count = 0
    """The columns of a training table that had no row of names."""
    edition: PositiveCount = Field(default=1, le=EDITION)
    """How files are read. 1 takes only first pages and three channels, and stretches each 16-bit image on its own."""
    features: tuple[Feature, ...] = ()
    """A table's columns, with the thresholds or categories found in the training rows."""
    class_names: tuple[str, ...] = ()
    """The classes found in the training data."""
    training_sha256: str | None = None
    """A digest of the prepared training data, by which a change to the files is noticed."""

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        if self.value_range[0] >= self.value_range[1]:
            raise ValueError("value_range must go from a lower value to a higher one")
        needed = self.width + 2 * (self.encoding == "ramps")  # the outer ramps also need their ends
        if any(not each.categories and len(each.thresholds) != needed for each in self.features):
            raise ValueError("each numeric feature needs as many thresholds as width; leave both to be chosen")
        return self
