"""Whether a user's sample is near the one that a shipped study was set up for."""

import pandas as pd

from pmcmc.data import notes, windows
from pmcmc.data.reading import US_SAMPLE
from pmcmc.data.settings import DataSection
from pmcmc.studies import files

# In months: about a business cycle.
_NEAR = 60


def tell_if_far(name: str, months: pd.Index, chosen: DataSection) -> None:
    """`name` is of the study. A date that the user has `chosen` needs no remark."""
    settings = _settings_of(name)
    if settings is None or settings.files:
        return
    months = months.asfreq("M")
    first = windows.limit(settings.start or pd.read_csv(US_SAMPLE, nrows=1).iat[0, 0], "start", 1)
    last = windows.limit(settings.end, "end", 12) if settings.end else None
    is_early = not chosen.start and months[0] + _NEAR < first
    is_late = last is not None and not chosen.end and months[-1] - _NEAR > last
    if not (is_early or is_late):
        return
    flags = " ".join([f"--start {first}"] * is_early + [f"--end {last}"] * is_late)
    advice = f"Pass {flags}, or the dates that you mean (or set them under [data])."
    if months[-1] < first or (last is not None and months[0] > last):
        advice = f"To confirm yours, pass --start {months[0]} --end {months[-1]}."
    own = f"runs from {first} to {last}" if last else f"starts in {first}"
    message = (
        f"Your sample runs from {months[0]} to {months[-1]}, but that of {name} {own}. The "
        f"study's priors and settings were chosen for that period, and its results depend on it. "
        f"{advice}"
    )
    # Newer data are what users are expected to bring, until they outweigh the study's own.
    (notes.doubt if is_early or (months > last).mean() > 0.5 else notes.note)(message)


def _settings_of(name: str | None) -> DataSection | None:
    """Of a shipped study, with what it inherits."""
    if (path := files.shipped("models").get(name or "")) is None:
        return None
    study = files.read_study(path)
    return (_settings_of(study.based_on) or DataSection()).changed(dict(study.data))
