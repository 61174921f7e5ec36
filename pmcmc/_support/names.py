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
    "forward",
    "laplace",
]
Proposal = Literal["twisted", "one-step", "blind"]
Scheme = Literal["systematic", "stratified", "residual", "multinomial"]
Sampler = Literal[
    "pmmh", "correlated", "delayed", "gibbs", "nuts", "smc", "hamiltonian", "random-walk"
]
Method = Literal["posterior", "mle"]
LowerBound = Literal[
    "none",
    "constant",
    "uncertain",
    "cross-section",
    "running-minimum",
    "recursive",
    "deposit-rate",
    "column",
    "regimes",
    "regimes-and-spread",
]
DensityFamily = Literal["mixture", "rectified"]
Stripping = Literal["nelson-siegel", "spline"]
ExportFormat = Literal["csv", "parquet", "netcdf", "xlsx"]
FigureFormat = Literal["pdf", "svg", "png"]
TableFormat = Literal["csv", "latex"]
Device = Literal["cpu", "gpu"]

Units = Literal["percent", "decimal", "basis-points"]
DateOrder = Literal["day-first", "month-first", "year-first"]
DecimalMark = Literal["point", "comma"]
Monthly = Literal["end", "average"]
Quarterly = Literal["last-month"]
Frequency = Literal["weekly", "monthly", "quarterly"]
Pricing = Literal["first-order", "second-order"]
Layout = Literal["long", "wide"]
Gaps = Literal["missing", "closed"]
Forwards = Literal["exact", "smoothed"]
YieldKind = Literal["zero", "par", "discount", "forward"]
MaturityUnit = Literal["months", "years"]
Area = Literal["us", "euro"]
