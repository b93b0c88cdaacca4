// Scales, axes and the plot of a procedure's evidence.

import { h, svg } from "./dom.js";

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400];

export function extent(values, margin = 0) {
  const known = values.filter((value) => value != null);
  if (!known.length) return [0, 1];
  const low = known.reduce((a, b) => Math.min(a, b));
  const high = known.reduce((a, b) => Math.max(a, b));
  const room = high - low > 1e-9 * Math.abs(high) ? (high - low) * margin : Math.abs(high) * 0.01 || 1;
  return [low - room, high + room];
}

export const scale =
  ([low, high], from, to) =>
  (value) =>
    Math.round((from + ((value - low) / (high - low)) * (to - from)) * 10) / 10;

// Round values within the range, as [value, label].
export function ticks([low, high], most, time = false) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const round = [1, 2, 5, 10].map((each) => each * power).find((each) => each >= rough);
  const step = (time && TIME_STEPS.find((each) => each >= rough)) || round;
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => {
    const value = (first + index) * step;
    if (time) return [value, new Date(value * 1000).toISOString().slice(11, step < 60 ? 19 : 16)];
    return [value, String(Number(value.toPrecision(12))).replace("-", "−")];
  });
}

// A path through the points, broken where one is unknown.
export function trace(points, x, y) {
  const known = (point) => point && point[0] != null && point[1] != null;
  return points
    .map((point, index) => (known(point) ? `${known(points[index - 1]) ? "L" : "M"}${x(point[0])} ${y(point[1])}` : ""))
    .join("");
}

export const label = (x, y, text, anchor = "middle", kind = null) =>
  svg("text", { x, y, "text-anchor": anchor, class: kind }, text);

export const valueAxis = (range, y, left, right, most) =>
  ticks(range, most).map(([value, text]) => [
    svg("line", { x1: left, x2: right, y1: y(value), y2: y(value), class: value ? "grid" : "axis" }),
    label(left - 6, y(value) + 4, text, "end"),
  ]);

// With `others`, the first curve stands out and the rest go in grey under that one name.
export function plot({ curves, time, x_label, y_label, mark }, { width = 360, height = 190, others = null } = {}) {
  const [left, right, top, bottom] = [50, width - 22, 24, height - 36];
  const points = curves.flatMap((curve) => curve.points);
  const across = extent(points.map((point) => point[0]));
  const up = extent(
    points.map((point) => point[1]),
    0.06,
  );
  const [x, y] = [scale(across, left, right), scale(up, bottom, top)];
  const marked = mark?.[1] != null && mark[1] >= across[0] && mark[1] <= across[1];
  const shade = (index) => (others ? (index ? "curve-other" : "curve-leak") : `curve-${index % 6}`);
  const named = others && curves.length > 1 ? [curves[0], { label: others }] : curves;
  const drawn = curves.map((curve, index) =>
    curve.dots
      ? curve.points
          .filter(([a, b]) => a != null && b != null)
          .map(([a, b]) => svg("circle", { cx: x(a), cy: y(b), r: 2.6, class: `dot ${shade(index)}` }))
      : svg("path", { d: trace(curve.points, x, y), class: `curve ${shade(index)}` }),
  );
  return [
    svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${y_label} against ${x_label}`, class: "plot" },
      label(0, 11, y_label, "start"),
      valueAxis(up, y, left, right, 5),
      ticks(across, width / (time ? 70 : 50), time).map(([value, text]) => [
        svg("line", { x1: x(value), x2: x(value), y1: bottom, y2: bottom + 4, class: "axis" }),
        label(x(value), bottom + 16, text),
      ]),
      svg("line", { x1: left, x2: right, y1: bottom, y2: bottom, class: "axis" }),
      label(right, height - 4, x_label, "end"),
      marked && [
        svg("line", { x1: x(mark[1]), x2: x(mark[1]), y1: top, y2: bottom, class: "mark" }),
        label(x(mark[1]) + 4, top + 9, mark[0], "start", "mark-label"),
      ],
      drawn.reverse(), // the first curve matters most, so it goes on top
    ),
    curves.length > 1 &&
      h(
        "ul",
        { class: "legend" },
        named.map((curve, index) => h("li", { class: `${shade(index)} ${curve.dots ? "dots" : ""}` }, curve.label)),
      ),
  ];
}
