"""An independent posterior for `branger`, and a run's distance from it."""

import numpy as np

# From importance sampling with an independent implementation in C, at an effective sample of over
# 1,000 in each mode: (median, 5%, 95%) where psi is above 1, and then where it is below.
PROBABILITY_ABOVE, PROBABILITY_ERROR, REFERENCE_ESS = 0.82, 0.02, 1000
REFERENCE = {
    "beta": (("0.99977", "0.99802", "0.99996"), ("0.99997", "0.99986", "1.00000")),
    "gamma": (("9.58", "6.54", "14.9"), ("2.59", "1.71", "3.84")),
    "psi": (("1.09", "1.05", "1.21"), ("0.544", "0.508", "0.58")),
    "sigma_c": (("0.962", "0.859", "1.06"), ("1.04", "0.953", "1.13")),
    "rho_c": (("0.9808", "0.9756", "0.9937"), ("0.9694", "0.9664", "0.9724")),
    "rho_cpi": (("-0.0029", "-0.0056", "-0.0015"), ("0.0288", "0.0239", "0.0342")),
    "rho_pi": (("0.99964", "0.99911", "0.99993"), ("0.99386", "0.99211", "0.99544")),
    "vol_c": (("0.0718", "0.0636", "0.0809"), ("0.0433", "0.0388", "0.0488")),
    "vol_pi": (("0.0258", "0.0208", "0.0446"), ("0.0365", "0.0314", "0.0422")),
    "rho_nu": (("0.9520", "0.9436", "0.9619"), ("0.4669", "0.0964", "0.8188")),
    "vol_nu": (("0.0144", "0.0124", "0.0169"), ("0.0241", "0.0179", "0.0326")),
    "sigma_eta": (("0.232", "0.112", "0.371"), ("0.183", "0.0964", "0.309")),
}


def largest_gap(trace, ess: float) -> tuple[float, str]:
    """Over all 72 reference percentiles, in standard errors of the share of draws below each."""
    above = trace.posterior["psi"].to_numpy() > 1
    gaps = []
    for name, columns in REFERENCE.items():
        for inside, column in zip((above, ~above), columns, strict=True):
            draws = trace.posterior[name].to_numpy()[inside]
            if not len(draws):
                return np.inf, "a mode is missing"
            for level, printed in zip((0.5, 0.05, 0.95), column, strict=True):
                rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
                low, high = (np.mean(draws < float(printed) + s * rounding) for s in (-1, 1))
                error = np.sqrt(
                    level * (1 - level) * (1 / REFERENCE_ESS + 1 / (ess * inside.mean()))
                )
                gaps.append((max(low - level, level - high, 0) / error, f"{name} {level:.0%}"))
    return max(gaps)


def agreement(trace, ess: float) -> tuple[bool, str]:
    above = float((trace.posterior["psi"] > 1).mean())
    gap, where = largest_gap(trace, ess)
    tolerance = 3 * np.hypot(PROBABILITY_ERROR, np.sqrt(above * (1 - above) / ess))
    agrees = gap < 4 and abs(above - PROBABILITY_ABOVE) < tolerance
    return agrees, f"P(psi > 1) {above:.3f}; largest gap {gap:.1f} s.e. ({where})"
