"""Round numbers for scale bars, and amounts in the unit that suits them."""

import math

from eegviewer.core.recording import MICROVOLT


def round_down(value: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that is at most `value`."""
    power = 10.0 ** math.floor(math.log10(value * (1 + 1e-9)))
    return next(mantissa * power for mantissa in (5, 2, 1) if mantissa * power <= value * (1 + 1e-8))


def format_amount(value: float, unit: str) -> str:
    """Return a value with its unit, to three figures. Many microvolts are given as mV or V."""
    if unit == MICROVOLT and value >= 999.5e3:
        return f"{value / 1e6:.3g} V"
    if unit == MICROVOLT and value >= 999.5:
        return f"{value / 1000:.3g} mV"
    return f"{value:.3g} {unit}".strip()
