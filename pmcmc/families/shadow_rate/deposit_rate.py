"""The rate of the ECB's deposit facility. Source: ECB, key interest rates.

The file has a row for each day on which a change took effect, and a last row for the day to which
it is known.
"""

from pathlib import Path

import pandas as pd


def by_day() -> pd.Series:
    changes = pd.read_csv(
        Path(__file__).with_name("ecb-deposit-rate.csv"), index_col=0, parse_dates=True
    )
    return changes["deposit_rate"].asfreq("D").ffill()


def by_period(code: str = "M") -> pd.Series:
    """At each period's end, as the yields are."""
    days = by_day()
    return days.groupby(days.index.to_period(code)).last()
