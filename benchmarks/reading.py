"""Time `pmcmc data` on 60 years of days with 100 columns, and on ten times as many.

The targets are three seconds, and time and memory that grow no faster than the file.
"""

import multiprocessing
import tempfile
from pathlib import Path

from measuring import run_pmcmc

KINDS = {"csv": (1, 10), "decimal-comma.csv": (1, 10), "parquet": (1, 10), "xlsx": (1,)}


def write(path: Path, scale: int) -> None:
    import numpy as np
    import pandas as pd

    days = np.arange(
        np.datetime64("2020-01-01") - np.timedelta64(21_915 * scale, "D"),
        np.datetime64("2020-01-01"),
    )
    days = days[np.is_busday(days)].astype("M8[s]")
    values = np.random.default_rng(0).uniform(1, 9, (len(days), 100)).round(4)
    values[::25] = np.nan
    frame = pd.DataFrame(values, days, [f"y{n}m" for n in range(1, 101)]).rename_axis("date")
    if path.suffix == ".csv":
        european = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}
        frame.to_csv(path, na_rep="NA", **european if "comma" in path.name else {})
    else:
        (frame.to_parquet if path.suffix == ".parquet" else frame.to_excel)(path)


def main() -> None:
    missed = False
    for kind, scales in KINDS.items():
        found = []
        for scale in scales:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / f"daily.{kind}"
                # Apart, since a child's peak memory would start from this process's.
                writer = multiprocessing.Process(target=write, args=(path, scale))
                writer.start()
                writer.join()
                found.append(min(run_pmcmc("data", path)[:2] for _ in range(3)))
                size = path.stat().st_size / 1e6
            print(
                f"{kind}, {size:.0f} MB: {found[-1][0]:.1f} s, {found[-1][1]:.2f} GB",
                flush=True,
            )
        missed |= found[0][0] > 3 or any(
            x > 10 * y for x, y in zip(found[-1], found[0], strict=True)
        )
    raise SystemExit(missed)


if __name__ == "__main__":
    main()
