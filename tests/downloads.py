"""Made-up numbers in the layouts of the public sources."""

import numpy as np
import pandas as pd

DAYS = pd.bdate_range("2014-01-01", "2015-06-30")
MONTHS = pd.period_range("2014-01", "2015-06", freq="M")
_WAVE = np.sin(np.arange(len(DAYS)) / 30)
PARAMETERS = pd.DataFrame(
    {
        "BETA0": 4 + _WAVE / 2,
        "BETA1": -3 + _WAVE / 4,
        "BETA2": -2 * _WAVE,
        "BETA3": 1.5,
        "TAU1": 1.5 + _WAVE / 3,
        "TAU2": 9.0,
    },
    DAYS,
)


def zero(years):
    """Each day's yield, by quadrature of Svensson's forward curve."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    t = years * (nodes + 1) / 2
    b0, b1, b2, b3, tau1, tau2 = PARAMETERS.to_numpy().T[:, :, None]
    forward = b0 + (b1 + b2 * t / tau1) * np.exp(-t / tau1) + b3 * t / tau2 * np.exp(-t / tau2)
    return pd.Series(forward @ weights / 2, DAYS)


def price(years):
    return np.exp(-years * zero(years) / 100)


def par(years):
    if years <= 0.5:
        return 100 * (1 / price(years) - 1) / years
    return 200 * (1 - price(years)) / sum(price(t) for t in np.arange(years, 0, -0.5))


def discount(days):
    return 36_000 / days * (1 - price(days / 365))


def month_ends(daily):
    return daily.groupby(daily.index.to_period("M")).last()


def fred(series, header="observation_date", missing=""):
    frame = pd.DataFrame(series).sort_index()
    frame = frame.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame
    return frame.rename_axis(header).to_csv(na_rep=missing)


def gsw():
    columns = {f"SVEN1F{n:02}": zero(n) + 2 for n in (1, 4, 9)}
    columns |= {f"SVENF{n:02}": zero(n) + 1 for n in range(1, 13)}
    columns |= {f"SVENPY{n:02}": par(n) for n in range(1, 13)}
    columns |= {f"SVENY{n:02}": zero(n) for n in range(1, 13)}
    frame = pd.concat(
        [PARAMETERS.iloc[:, :4], pd.DataFrame(columns), PARAMETERS.iloc[:, 4:]], axis=1
    )
    frame.loc["2014-07-04"] = np.nan
    above = (
        '"Note: made up, and not official, at all."\n\nSeries,Compounding Convention,Mnemonic(s)\n'
    )
    above += "Zero-coupon yield,Continuous,SVENYXX\nPar yield,Coupon,SVENPYXX\n"
    above += "Forward,Continuous,SVENFXX\nForward,Coupon,SVEN1FXX\nParameters,N/A,BETA0 to TAU2\n\n"
    return above + frame.rename_axis("Date").to_csv(na_rep="NA")


def h15(series):
    labels = {
        "Series Description": "Yield, series {}",
        "Unit:": "Percent:_Per_Year",
        "Multiplier:": "1",
        "Currency:": "NA",
        "Unique Identifier: ": "H15/H15/{}",
        "Time Period": "{}",
    }
    lines = [[label, *map(form.format, series)] for label, form in labels.items()]
    above = "".join(",".join(f'"{cell}"' for cell in line) + "\n" for line in lines)
    return above + pd.DataFrame(series).to_csv(header=False, na_rep="ND")


def ecb_service(series):
    """By series key."""
    parts = [
        pd.DataFrame({"KEY": key, "FREQ": "B", "TIME_PERIOD": x.index, "OBS_VALUE": x.to_numpy()})
        for key, x in series.items()
    ]
    return pd.concat(parts).assign(UNIT_MULT=0, TITLE="Rate, made up").to_csv(index=False)


def ecb_key(name, curve="A"):
    return f"YC.B.U2.EUR.4F.G_N_{curve}.SV_C_YM.{name}"


def macro():
    """FRED's levels, and the growth rates that made them. Both kinds of good grow alike."""
    rng = np.random.default_rng(0)
    rates = pd.DataFrame(rng.normal(2, 3, (len(MONTHS), 5)), MONTHS)
    real, prices, people, goods, services = (np.exp(rates[n].cumsum() / 1200) for n in rates)
    total = real * people
    levels = {"PCEND": 2000 * total * goods, "PCES": 8000 * total * services}
    levels |= {"DNDGRA3M086SBEA": 90 * total, "DSERRA3M086SBEA": 95 * total}
    levels |= {"POPTHM": 3e5 * people, "CPILFESL": 230 * prices}
    return levels, rates.iloc[1:, :2].set_axis(["consumption_growth", "inflation"], axis=1)
