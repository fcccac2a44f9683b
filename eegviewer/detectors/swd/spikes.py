"""The compiled loops that pick the spikes of a rhythm and gather them into trains."""

import numpy as np

from eegviewer.features.compiled import median_of_first, njit


@njit(cache=True, nogil=True)
def nearest_cores(cores: np.ndarray, valid: np.ndarray, reach: float) -> np.ndarray:
    """For each valid block, the nearest of the blocks `cores` within `reach` blocks; otherwise -1."""
    nearest = np.zeros(len(valid), np.int64)
    row = 0
    for at in range(len(valid)):
        while row + 1 < len(cores) and cores[row + 1] - at < at - cores[row]:
            row += 1
        nearest[at] = cores[row] if len(cores) and valid[at] and abs(cores[row] - at) <= reach else -1
    return nearest


@njit(cache=True, nogil=True)
def pick_spikes(
    real: np.ndarray,
    imaginary: np.ndarray,
    guides: np.ndarray,
    moment: np.ndarray,
    lags: np.ndarray,
    size: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The position and height of each cycle's peak, in the direction in which the rhythm is lopsided.

    Each block takes direction and period from the block that `guides` names, or is passed over if that is -1.
    """
    places = np.zeros(len(real) // 2, np.float64)
    heights = np.zeros(len(real) // 2, np.float32)
    count = 0
    for block in range(len(guides)):
        guide = guides[block]
        if guide < 0:
            continue
        length = np.sqrt(moment[0, guide] ** 2 + moment[1, guide] ** 2) + 1e-30
        x = moment[0, guide] / length
        y = moment[1, guide] / length
        reach = int(0.6 * lags[guide])
        for at in range(max(block * size, reach + 1), min((block + 1) * size, len(real) - reach - 1)):
            height = x * real[at] + y * imaginary[at]
            step = 1
            while step <= reach and (
                x * real[at - step] + y * imaginary[at - step] < height
                and x * real[at + step] + y * imaginary[at + step] <= height
            ):
                step += 1
            if step > reach > 0 and height > 0 and (count == 0 or at - places[count - 1] > reach / 2):
                before = x * real[at - 1] + y * imaginary[at - 1]
                after = x * real[at + 1] + y * imaginary[at + 1]
                # A parabola through three samples places the peak between them.
                places[count] = at + 0.5 * (before - after) / (before - 2 * height + after)
                heights[count] = height
                count += 1
    return places[:count], heights[:count]


@njit(cache=True, nogil=True)
def peak_to_peak(samples: np.ndarray, centres: np.ndarray, reach: int) -> np.ndarray:
    """The range of the samples within `reach` samples of each centre."""
    out = np.zeros(len(centres), np.float32)
    for row in range(len(centres)):
        piece = samples[max(centres[row] - reach, 0) : centres[row] + reach + 1]
        low = high = piece[0]
        for value in piece:
            low = min(low, value)
            high = max(high, value)
        out[row] = high - low
    return out


@njit(cache=True, nogil=True)
def find_trains(
    times: np.ndarray,
    heights: np.ndarray,
    scores: np.ndarray,
    amplitudes: np.ndarray,
    floor: float,
    share: float,
    pause: float,
    linger: float,
) -> np.ndarray:
    """A row for each train: first and last spike, score, spikes, median interval and median amplitude.

    A train grows about a run of spikes that score over `floor`. It reaches as far as most spikes keep
    `share` of that run's usual height, and never over more than `pause` seconds without one.
    """
    trains = np.zeros((len(times) // 2, 6), np.float64)
    scratch = np.zeros(len(times), np.float64)
    count = at = first_free = 0
    while at < len(times):
        if scores[at] <= floor:
            at += 1
            continue
        end = at + 1
        score = scores[at]
        strong_count = 0
        while end < len(times) and scores[end] > floor and times[end] - times[end - 1] < pause:
            score = max(score, scores[end])
            end += 1

        # The usual height is the median of the spikes that reach half of the best score.
        for row in range(at, end):
            if scores[row] >= score / 2:
                scratch[strong_count] = heights[row]
                strong_count += 1
        level = share * median_of_first(scratch, strong_count)
        opening = end
        closing = at
        for row in range(at, end):
            if scores[row] >= score / 2 and heights[row] >= level:
                opening = min(opening, row)
                closing = row
        first = _train_edge(times, heights, opening, limit=first_free - 1, level=level, pause=pause)
        last = _train_edge(times, heights, closing, limit=len(times), level=level, pause=pause)

        spike_count = 0
        for row in range(first, last + 1):
            if heights[row] >= level / 2:
                scratch[spike_count] = amplitudes[row]
                spike_count += 1
            score = max(score, scores[row])
        if spike_count >= 3:
            train = trains[count]
            interval_count = 0
            previous = times[first]
            train[0] = times[first]
            train[1] = times[last]
            train[2] = score
            train[3] = spike_count
            train[5] = median_of_first(scratch, spike_count)
            for row in range(first + 1, last + 1):
                if heights[row] >= level / 2:
                    scratch[interval_count] = times[row] - previous
                    interval_count += 1
                    previous = times[row]
            train[4] = median_of_first(scratch, interval_count)
            count += 1
            first_free = last + 1

        at = max(last, closing) + 1
        # The score lingers after a train, and must not make one of the small waves that follow.
        while at < end and times[at] < times[last] + linger:
            at += 1
    return trains[:count]


@njit(cache=True, nogil=True)
def _train_edge(
    times: np.ndarray, heights: np.ndarray, start: int, limit: int, level: float, pause: float
) -> int:
    """The last spike, going from `start` towards `limit`, up to which most spikes reach the height `level`."""
    edge = start
    votes = 0
    direction = 1 if limit > start else -1
    for at in range(start + direction, limit, direction):
        if abs(times[at] - times[at - direction]) >= pause or votes < -4:
            break
        votes += 1 if heights[at] >= level else -1
        if votes > 0:
            edge = at
            votes = 0
    return edge
