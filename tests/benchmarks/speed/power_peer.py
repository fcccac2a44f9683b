"""Hourly power in bands as a lab would script it, with pyedflib and `scipy.signal.welch`."""

import sys

import numpy as np
import pyedflib
from scipy.signal import welch

BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 80)}


def main(path, output):
    rows = []
    with pyedflib.EdfReader(path) as reader:
        for index in range(reader.signals_in_file):
            rate = round(reader.getSampleFrequency(index))
            hours = reader.readSignal(index).reshape(-1, 3600 * rate)
            for hour in hours:
                frequencies, density = welch(hour, rate, "hann", nperseg=4 * rate, noverlap=0)
                rows.append(
                    [density[(frequencies >= a) & (frequencies < b)].sum() / 4 for a, b in BANDS.values()]
                )
    np.savetxt(output, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
