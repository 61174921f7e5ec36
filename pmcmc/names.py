"""The names that options take. They live apart so that `pmcmc --help` need not import JAX."""

from typing import Literal

Filter = Literal[
    "kalman",
    "rao-blackwell",
    "linearised",
    "auxiliary",
    "guided",
    "bootstrap",
    "extended",
    "iterated",
]
Proposal = Literal["twisted", "one-step", "blind"]
Scheme = Literal["systematic", "stratified", "residual", "multinomial"]
Sampler = Literal["pmmh", "correlated", "delayed", "gibbs", "nuts", "smc"]
ExportFormat = Literal["csv", "parquet", "netcdf", "xlsx"]
FigureFormat = Literal["pdf", "svg", "png"]
TableFormat = Literal["csv", "latex"]
Device = Literal["cpu", "gpu"]
