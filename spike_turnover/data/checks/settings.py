"""Refusing the settings for reading and encoding that would do nothing for this data."""

from ...config import Config
from ...config.data import FLAGS, DataConfig
from ...config.preparation import PreparationConfig
from ...support.errors import InputError
from ...support.settings.keys import flat_values
from ..readers.examples import Examples

# Only some formats can use these. Each reader says which it took.
BY_FORMAT = (
    *("label_column", "keep_columns", "ignore_columns", "unit_columns", "trial_columns"),
    *("align", "window_s", "time_unit", "sample_rate_hz", "trial_table"),
)
_FOR_ALL = (
    *("encoding", "edition", "class_names", "training_sha256"),
    *("unnamed_columns", "label_column", "equal_by_chance", "summary."),
)
_FOR_TIME = ("timed.source", "timed.step_ms", "timed.steps", "timed.layout", "timed.usual_peaks", "timed.steps_first")
_OF_SPIKES = ("window_s", "counted_s", "align", "units", "pool", "keep_every", "from_first_spike", "unit_columns")
_PREPARATION_BY_KIND = {
    "images": ("height", "width", "image_size", "value_range", "white", "channels"),
    "table": ("width", "features"),
    "spikes": (*_FOR_TIME, "width", "features", *(f"timed.{name}" for name in _OF_SPIKES)),
    "series": (*_FOR_TIME, "timed.levels", "timed.channel_names", "timed.sample_interval"),
    "sound": (*_FOR_TIME, "timed.top_hz", "timed.bottom_hz"),
}


def refuse_unused(examples: Examples, config: Config) -> None:
    """For settings that have not been fitted yet."""
    data, timed = config.data, config.preparation.timed
    if data.kind not in (None, examples.kind):
        raise InputError(f"{examples.origin} holds {_in_words(examples)}, and not {data.kind}. Leave --as out.")
    usual = DataConfig()
    refuse_untaken(examples, [name for name in BY_FORMAT if getattr(data, name) != getattr(usual, name)])
    if timed.align:
        refuse_untaken(examples, ["align"])
    for name in ("align", "window_s"):
        if len({getattr(data, name), getattr(timed, name)} - {None}) > 1:
            raise InputError(f"{FLAGS[name]} and preparation.timed.{name} differ. Leave one out.")
    defaults = flat_values(PreparationConfig())
    for key, value in flat_values(config.preparation).items():
        if value != defaults[key] and not key.startswith((*_FOR_ALL, *_PREPARATION_BY_KIND[examples.kind])):
            raise InputError(
                f"preparation.{key} does nothing for {examples.origin}, which holds {_in_words(examples)}. "
                "Leave it out."
            )


def refuse_untaken(examples: Examples, names: list[str]) -> None:
    took = set(examples.took)
    if examples.columns:
        took |= {"keep_columns", "ignore_columns"}
    if examples.kind == "spikes":
        took.add("window_s")
    for name in names:
        if name not in took:
            raise InputError(
                f"{FLAGS[name]} does nothing for {examples.origin}, which is read as {_in_words(examples)}. "
                "Leave it out."
            )


def _in_words(examples: Examples) -> str:
    return "a row for each example" if examples.kind == "table" else examples.kind
