// The line from end to end, on one distance axis: the pipe with its batches and stations, the head
// over the ground, and each gauge's departure from the leak-free model.

import { extent, label, scale, ticks, trace, valueAxis } from "./charts.js";
import { svg } from "./dom.js";

const [PIPE, PIPE_HEIGHT] = [62, 20];
const LETTER = 7; // roughly the width of one, to tell whether a label fits

export function profile(data, width, compact) {
  const [left, right] = [52, width - 24];
  const heads = { top: 138, bottom: compact ? 268 : 440 };
  const residuals = { top: heads.bottom + 30, bottom: heads.bottom + (compact ? 96 : 150) };
  const range = extent(data.stations.map((station) => station.x));
  const x = scale(range, left, right);
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${residuals.bottom + 24}`, role: "img", "aria-label": "The line and its head profile" },
    headChart(data, x, left, right, heads),
    residualChart(data, x, left, right, residuals),
    pipe(data, x, left, right),
    stations(data.stations, x, width),
    data.leaks.map((leak, index) => marker(leak, data.leaks.slice(0, index), x, width, residuals.bottom)),
    ticks(range, width / 90).map(([value, text]) => label(x(value), residuals.bottom + 18, text)),
    label(0, residuals.bottom + 18, data.units.position, "start", "strong"),
  );
}

function pipe(data, x, left, right) {
  const box = (from, to, kind, ...inside) =>
    svg("rect", { x: from, y: PIPE, width: Math.max(to - from, 1), height: PIPE_HEIGHT, class: kind }, inside);
  return [
    box(left, right, "pipe"),
    data.batches_unknown && label(left + 8, PIPE + 14, "batches not yet known", "start"),
    data.batches.map(({ product, shade, from, to, arrival }) => {
      const room = (x(to) - x(from)) / LETTER;
      const due = arrival && x(to) < right - 1 ? `${product}, arrives ${arrival.slice(5, 16)}` : product;
      const text = [due, product].find((each) => each.length < room);
      return [
        box(x(from), x(to), `pipe batch-${shade % 5}`, svg("title", {}, due)),
        text && label((x(from) + x(to)) / 2, PIPE + 14, text, "middle", "batch"),
      ];
    }),
    data.slack.map(([from, to]) => [
      svg("line", { x1: x(from), x2: x(to), y1: PIPE - 5, y2: PIPE - 5, class: "slack" }),
      label((x(from) + x(to)) / 2, PIPE - 11, "slack flow"),
    ]),
  ];
}

function stations(all, x, width) {
  const y = PIPE + PIPE_HEIGHT + 9;
  const taken = [-Infinity, -Infinity]; // how far each of two rows of names is filled
  return all.map((station) => {
    const [at, half] = [x(station.x), (station.name.length * LETTER) / 2];
    const middle = Math.min(Math.max(at, half), width - half);
    const row = taken.findIndex((end) => middle - half > end);
    if (row >= 0) taken[row] = middle + half + 2;
    return svg(
      "g",
      { class: `station ${station.status}` },
      svg("title", {}, [station.name, station.pressure, station.status].filter(Boolean).join(", ")),
      svg("line", { x1: at, x2: at, y1: y - 9, y2: y, class: "axis" }),
      svg("circle", { cx: at, cy: y, r: station.status === "good" ? 3.5 : 6 }),
      station.valve && svg("path", { d: `M${at - 6} ${PIPE - 12}v9l12 -9v9z`, class: "valve" }),
      row >= 0 && label(middle, y + 18 + 12 * row, station.name, "middle", "strong"),
    );
  });
}

function headChart({ ground, stations, units }, x, left, right, { top, bottom }) {
  const heads = stations.filter((station) => station.head != null).map((station) => [station.x, station.head]);
  const range = extent(
    [...ground, ...heads].map((point) => point[1]),
    0.08,
  );
  const y = scale(range, bottom, top);
  return [
    svg("path", { d: `${trace(ground, x, y)}V${bottom}H${left}z`, class: "ground" }),
    valueAxis(range, y, left, right, (bottom - top) / 28),
    svg("path", { d: trace(heads, x, y), class: "curve curve-0" }),
    heads.map(([at, head]) => svg("circle", { cx: x(at), cy: y(head), r: 3, class: "dot curve-0" })),
    label(right, top - 2, `Head and ground level (${units.elevation})`, "end", "strong"),
  ];
}

function residualChart({ stations, units, least_residual }, x, left, right, { top, bottom }) {
  const known = stations.filter((station) => station.residual != null);
  const values = known.map((station) => station.residual);
  const range = extent([-least_residual, least_residual, ...values], 0.1);
  const y = scale(range, bottom, top);
  return [
    valueAxis(range, y, left, right, 4),
    known.map(({ x: at, residual }) =>
      svg("rect", {
        x: x(at) - 4,
        width: 8,
        y: Math.min(y(0), y(residual)),
        height: Math.abs(y(residual) - y(0)),
        class: "dot curve-0",
      }),
    ),
    label(right, top - 6, `Pressure less the leak-free model (${units.pressure})`, "end", "strong"),
    !known.length && label(left + 8, y(0) - 5, "not worked out at present", "start"),
  ];
}

function marker(leak, earlier, x, width, bottom) {
  const centre = (each) => x(each.x ?? (each.low + each.high) / 2);
  const [at, text] = [centre(leak), leak.label];
  const half = text.length * 4 + 8;
  const top = earlier.some((other) => Math.abs(centre(other) - at) < 2 * half) ? 26 : 2;
  const middle = Math.min(Math.max(at, half), width - half);
  return svg(
    "g",
    { class: `leak ${leak.level}`, "data-order": JSON.stringify({ do: "evidence", id: leak.id }) },
    leak.low != null &&
      leak.high != null &&
      svg("rect", {
        x: x(leak.low),
        width: x(leak.high) - x(leak.low),
        y: PIPE,
        height: bottom - PIPE,
        class: "interval",
      }),
    leak.x != null && [
      svg("line", { x1: at, x2: at, y1: top + 22, y2: bottom }),
      svg("path", { d: `M${at - 8} ${PIPE - 13}h16l-8 13z` }),
    ],
    svg("rect", { x: middle - half, y: top, width: 2 * half, height: 22, rx: 3 }),
    label(middle, top + 16, text),
  );
}
