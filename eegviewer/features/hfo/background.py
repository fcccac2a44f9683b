"""The adaptive background, fed block by block."""

import numpy as np

from eegviewer.features.hfo import kernels
from eegviewer.features.hfo.plan import HfoBand, HfoPlan


class AdaptiveBackground:
    """The recursion over one band of one stretch. It lags its input, since a start needs the RMS ahead."""

    def __init__(self, plan: HfoPlan, band: HfoBand) -> None:
        self._plan = plan
        self._ring = np.empty(plan.background + 2 * plan.cycle(band))
        self._state = np.zeros(1, kernels.STATE)
        self._waiting = np.zeros(0)

    def follow(self, rms: np.ndarray, *, final: bool) -> tuple[np.ndarray, np.ndarray]:
        """The RMS and background of the next samples that are ready: all that remain, if `final`."""
        plan = self._plan
        rms = np.concatenate([self._waiting, rms])
        count = len(rms) if final else max(len(rms) - plan.background, 0)
        background = kernels.follow_background(
            rms,
            count,
            ring=self._ring,
            states=self._state,
            length=plan.background,
            factor=plan.threshold,
            second=round(plan.rate),
        )
        self._waiting = rms[count:].copy()
        return rms[:count], background
