"""A study: a model, its data, its priors and a value for every parameter."""

from dataclasses import dataclass

import pandas as pd

from pmcmc.priors.families import Prior
from pmcmc.studies.files import Published


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """Made by `pmcmc.load`. `data` has a row a month, in percent a year. `sample` estimates the
    parameters in `priors` and fixes the others at their `values`."""

    name: str
    title: str
    model: str
    data: pd.DataFrame
    values: dict[str, float]
    priors: dict[str, Prior]
    published: Published | None
    # The parameters whose values are means of the data.
    sample_means: tuple[str, ...]

    @property
    def fixed(self) -> dict[str, float]:
        return {name: value for name, value in self.values.items() if name not in self.priors}

    @property
    def is_bounded(self) -> bool:
        return "bound" in self.values

    @property
    def period(self) -> str:
        return f"{self.data.index[0]} to {self.data.index[-1]} ({len(self.data)} months)"

    def __repr__(self) -> str:
        lines = [self.title, f"data: {self.period}: {', '.join(self.data)}"]
        lines += [f"  {name} ~ {prior}" for name, prior in self.priors.items()]
        lines += [f"  {name} = {value:.6g}" for name, value in self.fixed.items()]
        return "\n".join(lines)
