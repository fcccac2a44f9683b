"""Pictures of a trace that moves past a fixed cursor, for a video clip."""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from eegviewer.core.events import EventTable
from eegviewer.core.filters import Filters, read_filtered
from eegviewer.core.recording import Recording

_INK = (20, 20, 20)
_GRID = (222, 222, 222)
_SHADE = (255, 226, 170)
_CURSOR = (200, 30, 30)
_PAGES_FOR_SCALE = 12
"""At most this many pages of a clip are read to choose the scale."""
_FINE = 2
"""Pages are drawn this many times too large and then reduced, which smooths the lines."""


@lru_cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    import matplotlib

    return ImageFont.truetype(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf", size)


def notice(text: str, size: tuple[int, int]) -> np.ndarray:
    """A black picture that says something."""
    image = Image.new("RGB", size)
    ImageDraw.Draw(image).text((size[0] / 2, size[1] / 2), text, "white", _font(size[0] // 36), anchor="mm")
    return np.asarray(image)


class MovingTrace:
    """The frames of a trace `page` seconds wide, at `size` pixels.

    Each channel is scaled to fit over `span`, and says what its row spans. `filters` has one for each channel.
    """

    def __init__(
        self,
        signals: Recording,
        span: tuple[float, float],
        size: tuple[int, int],
        page: float,
        filters: Sequence[Filters],
        events: EventTable,
    ) -> None:
        self._signals = signals
        self._size = size
        self._page = page
        self._filters = filters
        self._events = events.sorted()
        self._font_size = max(10, size[0] // 64)
        self._row_height = (size[1] - 1.6 * self._font_size) / len(signals.channels)
        self._pages: dict[int, np.ndarray] = {}
        sampled_pages = min(_PAGES_FOR_SCALE, math.ceil(np.ptp(span) / page))
        starts = np.linspace(span[0], max(span[0], span[1] - page), sampled_pages)
        self._scales = [self._scale(index, starts) for index in range(len(signals.channels))]

    def _read(self, index: int, start: float) -> tuple[np.ndarray, np.ndarray]:
        channel = self._signals.channels[index]
        first = channel.sample_at(start) - 1
        last = channel.sample_at(start + self._page) + 1
        samples = read_filtered(self._signals, [index], first, last, self._filters[index])[0]
        return np.arange(first, last) / channel.rate, samples

    def _scale(self, index: int, starts: np.ndarray) -> tuple[float, float]:
        """The value in the middle of the row, and a round number for its height."""
        samples = np.concatenate([self._read(index, start)[1] for start in starts])
        samples = samples[np.isfinite(samples)]
        low, middle, high = np.quantile(samples, [0.001, 0.5, 0.999]) if len(samples) else (0, 0, 0)
        height = 2 * max(high - middle, middle - low) or 1.0
        power = 10 ** math.floor(math.log10(height))
        return float(middle), next(
            power * step for step in (1, 1.5, 2, 3, 5, 7, 10) if power * step >= height
        )

    def _drawn(self, number: int) -> np.ndarray:
        if number not in self._pages:
            self._pages = {near: page for near, page in self._pages.items() if abs(near - number) < 2}
            self._pages[number] = self._draw(number * self._page)
        return self._pages[number]

    def _draw(self, start: float) -> np.ndarray:
        width, height = (_FINE * side for side in self._size)
        image = Image.new("RGB", (width, height), "white")
        draw = ImageDraw.Draw(image)
        per_second = width / self._page
        row = _FINE * self._row_height
        for event in self._events.take(self._events.rows_touching(start, start + self._page)):
            left, right = (
                np.clip((time - start) * per_second, -1, width) for time in (event.onset, event.end)
            )
            draw.rectangle((left, 0, right + _FINE, row * len(self._scales)), _SHADE)

        step = next((step for step in (0.1, 1, 5, 10, 60) if self._page / step <= 15), 600)
        for tick in np.arange(math.floor(start / step), (start + self._page) / step + 1) * step:
            x = (tick - start) * per_second
            draw.line((x, 0, x, row * len(self._scales)), _GRID, _FINE)
            draw.text(
                (x, height - _FINE),
                f"{tick:.10g} s",
                _INK,
                _font(_FINE * self._font_size * 4 // 5),
                anchor="md",
            )

        for index, (middle, span) in enumerate(self._scales):
            times, samples = self._read(index, start)
            points = np.column_stack(
                [(times - start) * per_second, row * (index + 0.5 - (samples - middle) / span)]
            )
            for piece in np.split(points, np.flatnonzero(np.diff(np.isnan(samples))) + 1):
                if len(piece) > 1 and not np.isnan(piece[0, 1]):
                    draw.line(piece.clip(-width, 2 * width).ravel().tolist(), _INK, _FINE)
        return np.asarray(image.reduce(_FINE))

    def picture(self, time: float) -> np.ndarray:
        """An RGB frame with `time`, in seconds, under the cursor in the middle."""
        width, height = self._size
        number, left = divmod(round((time / self._page - 0.5) * width), width)
        image = Image.fromarray(np.hstack([self._drawn(number)[:, left:], self._drawn(number + 1)[:, :left]]))
        draw = ImageDraw.Draw(image)
        draw.line((width // 2, 0, width // 2, height - 1.6 * self._font_size), _CURSOR, 2)
        font = _font(max(7, min(self._font_size, int(self._row_height) - 2)))
        for index, (channel, (_, span)) in enumerate(zip(self._signals.channels, self._scales, strict=True)):
            caption = f"{channel.name} (row: {span:g} {channel.unit})"
            draw.rectangle(draw.textbbox((4, index * self._row_height + 1), caption, font), "white")
            draw.text((4, index * self._row_height + 1), caption, _CURSOR, font)
        return np.asarray(image)
