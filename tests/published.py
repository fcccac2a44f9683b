"""The published band-power steps in plain scipy. It imports nothing of ours, so it serves as oracle and peer."""

import numpy as np
from scipy import signal


def published(samples, rate, baseline, band=(7, 11), window=1.0):
    """Window centres, scores, the threshold and the 0/1 flags of one channel."""
    size = round(window * rate)
    length = max(256, 2 ** int(np.ceil(np.log2(size))))
    frequencies, times, density = signal.spectrogram(
        samples, rate, signal.windows.hamming(size), size, size // 2, length, detrend=False
    )
    scores = density[(frequencies >= band[0]) & (frequencies <= band[1])].sum(axis=0)
    quiet = scores[np.any([(times >= start) & (times <= stop) for start, stop in baseline], axis=0)]
    threshold = quiet.mean() + 2.5 * quiet.std(ddof=1)
    return times, scores, threshold, scores > threshold
