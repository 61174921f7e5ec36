"""Build the data of the two example studies, from the copies in `arch` and `statsmodels`.

pip install arch statsmodels && python scripts/build_example_data.py
"""

from pathlib import Path

import numpy as np
from arch.data import wti
from statsmodels.datasets import nile

FOLDER = Path(__file__).parents[1] / "models" / "data"


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    prices = wti.load()["DCOILWTICO"].dropna()
    returns = (100 * np.log(prices).diff()).loc["2017":"2018"]
    returns.rename("returns").rename_axis("date").round(6).to_csv(FOLDER / "oil-returns.csv")
    flow = nile.load_pandas().data.astype(int).rename(columns={"volume": "flow"})
    flow.to_csv(FOLDER / "nile.csv", index=False)


if __name__ == "__main__":
    main()
