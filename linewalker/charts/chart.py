"""Draws a chart as inline SVG. A Chart placed in a template draws itself."""

import base64
import struct
import textwrap
import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import NDArray

from linewalker.charts.axes import Axis, Scale
from pipeline.units import Floats

# Okabe and Ito's colours, which people with any colour blindness tell apart. Red is kept for leaks.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c6d31", "#5b5fc7", "#444444")
ALARM, WARNING, QUIET = "#c62828", "#b26a00", "#7b8794"
FULL, HALF = 1120, 548  # widths that fill the page, and one column of a `pair`

_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 24, 20, 40

Values = Sequence[float] | Floats
_Layer = Callable[[Scale, Scale], str]


class Chart:
    """Layers are drawn in the order added. NaN breaks a line. A layer with a label is listed in the legend."""

    def __init__(self, title: str, x: Axis, y: Axis, width: int = FULL, height: int = 260, caption: str = "") -> None:
        self._title, self._caption, self._x, self._y = title, caption, x, y
        self._width, self._height = width, height
        self._layers: list[_Layer] = []
        self._labels: list[tuple[float, str, str]] = []
        self._extent: tuple[list[Floats], list[Floats]] = ([np.empty(0)], [np.empty(0)])
        self._legend: dict[str, str] = {}
        self._colours = cycle(COLOURS)

    def line(self, x: Values, y: Values, label: str = "", colour: str = "", dashed: bool = False) -> str:
        """Returns the colour, as do `dots` and `band`, so that another layer can share it."""
        xs, ys, colour = *self._fit(x, y), self.key(label, colour)
        style = f'class="line{" dashed" * dashed}" stroke="{colour}"'
        self._path(lambda across, up: "".join(f"M{run}h0" for run in _runs(across(xs), up(ys))), style, label)
        return colour

    def dots(self, x: Values, y: Values, label: str = "", colour: str = "") -> str:
        xs, ys, colour = *self._fit(x, y), self.key(label, colour)

        def draw(across: Scale, up: Scale) -> str:
            return "".join(f"M{point}h0" for run in _runs(across(xs), up(ys)) for point in run.split())

        self._path(draw, f'class="dots" stroke="{colour}"', label)
        return colour

    def band(self, x: Values, low: Values, high: Values, label: str = "", colour: str = "", fit: bool = True) -> str:
        """Shades from `low` to `high`. Without `fit`, the axes take no account of it."""
        xs, lows, highs = (np.asarray(each, float) for each in (x, low, high))
        if fit:
            self._fit(xs, np.append(lows, highs))
        colour, gaps = self.key(label, colour), np.where(np.isfinite(lows + highs), 0, np.nan)

        def draw(across: Scale, up: Scale) -> str:
            edges = zip(_runs(across(xs), up(lows + gaps)), _runs(across(xs), up(highs + gaps)), strict=False)
            return "".join(f"M{under} {' '.join(reversed(over.split()))}Z" for under, over in edges)

        self._path(draw, f'class="band" fill="{colour}"', label)
        return colour

    def box(self, x: tuple[float, float], y: tuple[float, float] | None, colour: str, label: str = "") -> None:
        """A solid rectangle or, with no `y`, a tint over the chart's whole height. The axes take no account of it."""
        self.key(label, colour)

        def draw(across: Scale, up: Scale) -> str:
            left, right = across(np.array(x))
            bottom, top = (self._height, 0) if y is None else up(np.array(y))
            return f"M{left:.1f},{top:.1f}H{max(right, left + 1):.1f}V{bottom:.1f}H{left:.1f}Z"

        self._path(draw, f'class="{"box" if y else "tint"}" fill="{colour}"', label)

    def mark(self, x: float, label: str = "", colour: str = QUIET) -> None:
        """An upright rule, labelled above the chart if there is room."""
        self._path(lambda across, _: f"M{across(x):.1f},0V{self._height}", f'class="rule" stroke="{colour}"', label)
        self.label(x, label, colour)

    def label(self, x: float, text: str, colour: str = QUIET) -> None:
        """Text above the chart, left out where an earlier label is in its way."""
        self._labels.append((x, text, colour))

    def image(self, x: tuple[float, float], y: tuple[float, float], pixels: NDArray[np.uint8]) -> None:
        """Rows of red, green and blue, the top row first, stretched over a rectangle."""
        self._fit(x, y)
        source = "data:image/png;base64," + base64.b64encode(_png(pixels)).decode()

        def draw(across: Scale, up: Scale) -> str:
            (left, right), (bottom, top) = across(np.array(x)), up(np.array(y))
            place = f'x="{left:.1f}" y="{top:.1f}" width="{right - left:.1f}" height="{bottom - top:.1f}"'
            return f'<image {place} preserveAspectRatio="none" href="{source}"/>'

        self._layers.append(draw)

    def include(self, *values: float) -> None:
        """Makes the y axis reach these values."""
        self._fit([], values)

    def key(self, label: str, colour: str = "") -> str:
        """Lists a colour in the legend, and returns it."""
        colour = str(escape(colour or self._legend.get(label) or next(self._colours)))
        if label:
            self._legend.setdefault(label, colour)
        return colour

    def __html__(self) -> Markup:
        right, bottom = self._width - _RIGHT, self._height - _BOTTOM
        across = Scale(self._x, np.concatenate(self._extent[0]), (_LEFT, right), margin=0.02)
        up = Scale(self._y, np.concatenate(self._extent[1]), (bottom, _TOP), margin=0.06)
        size = f'width="{right - _LEFT}" height="{bottom - _TOP}"'
        legend = "".join(
            f'<li><i style="background:{colour}"></i>{escape(label)}</li>' for label, colour in self._legend.items()
        )
        return Markup(
            f"<figure><figcaption><b>{escape(self._title)}</b> {escape(self._caption)}</figcaption>"
            f'<svg viewBox="0 0 {self._width} {self._height}" role="img" aria-label="{escape(self._title)}">'
            + "".join(self._axes(across, up, right, bottom))
            + f'<svg x="{_LEFT}" y="{_TOP}" {size} viewBox="{_LEFT} {_TOP} {right - _LEFT} {bottom - _TOP}">'
            + "".join(layer(across, up) for layer in self._layers)
            + f'</svg><rect class="frame" x="{_LEFT}" y="{_TOP}" {size}/></svg>'
            + f'<ul class="legend">{legend}</ul></figure>'
        )

    def _axes(self, across: Scale, up: Scale, right: int, bottom: int) -> Iterator[str]:
        for x, text in across.ticks((right - _LEFT) // 60):
            yield f'<path class="grid" d="M{x:.1f},{_TOP}V{bottom}"/>' + _text(x, bottom + 16, text)
        written = -99.0
        for y, text in up.ticks(max((bottom - _TOP) // 28, 3)):
            if abs(y - written) >= 11:
                short, written = text if len(text) <= 11 else text[:10] + "…", y
                yield f'<path class="grid" d="M{_LEFT},{y:.1f}H{right}"/>' + _text(_LEFT - 6, y + 4, short, "end")
        yield _text((_LEFT + right) / 2, bottom + 34, self._x.title)
        rows = textwrap.wrap(self._y.title, max((bottom - _TOP) // 6, 20), max_lines=2, placeholder="…")
        title = "".join(_text(0, 13 * row, text) for row, text in enumerate(rows))
        yield f'<g transform="translate(11,{(_TOP + bottom) / 2}) rotate(-90)">{title}</g>'
        taken: list[tuple[float, float]] = []
        for value, label, colour in self._labels:
            x, half = float(across(value)), 3.8 * len(label) + 3
            if label and _LEFT <= x <= right and all(abs(x - other) > half + room for other, room in taken):
                taken.append((x, half))
                yield f'<g style="fill:{escape(colour)}">{_text(min(x, self._width - half), _TOP - 6, label)}</g>'

    def _fit(self, x: Values, y: Values) -> tuple[Floats, Floats]:
        xs, ys = np.asarray(x, float), np.asarray(y, float)
        self._extent[0].append(xs)
        self._extent[1].append(ys)
        return xs, ys

    def _path(self, outline: _Layer, style: str, tip: str) -> None:
        title = f"<title>{escape(tip)}</title>" if tip else ""
        self._layers.append(lambda across, up: f'<path {style} d="{outline(across, up)}">{title}</path>')


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _runs(x: Floats, y: Floats) -> list[str]:
    """Each unbroken run of points, as SVG lists them."""
    points = (f"{a:.1f},{b:.1f}" if np.isfinite(a + b) else "|" for a, b in zip(x.tolist(), y.tolist(), strict=True))
    return [run.strip() for run in " ".join(points).split("|") if run.strip()]


def _png(pixels: NDArray[np.uint8]) -> bytes:
    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    height, width, _ = pixels.shape
    header = struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)  # 8-bit RGB
    rows = b"".join(b"\0" + row.tobytes() for row in pixels)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")
