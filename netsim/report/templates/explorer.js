// The map and the chosen node's series.
const data = JSON.parse(byId("explorer-data").textContent);
const [methodBox, horizonBox, shadeBox, nodeBox, slider, map, chart] =
  ["method", "horizon", "shade", "node", "step", "map", "series"].map(byId);
const steps = data.times.length;
const GAP = 65535;
const VALUES = ["#313695", "#74add1", "#f5f1d0", "#f46d43", "#a50026"];
const SIGNED = ["#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b"];
const AMOUNTS = ["#fde725", "#5ec962", "#21918c", "#3b528b", "#440154"];

// One array for each node, with NaN in gaps.
function unpack(packed) {
  if (!packed.series) {
    const codes = new DataView(bytesOf(packed.codes).buffer);
    packed.series = packed.lows.map((low, node) => Array.from({ length: steps }, (_, step) => {
      const code = codes.getUint16(2 * (node * steps + step), true);
      return code === GAP ? NaN : low + code * packed.units[node];
    }));
  }
  return packed.series;
}

const readings = unpack(data.readings);
const method = () => data.methods[methodBox.value];
const forecasts = () => unpack(method().forecasts[horizonBox.value]);
const widths = () => unpack(method().widths[horizonBox.value]);

function isDown(node, step) {
  const bits = (method().downBits ??= bytesOf(method().down)), place = node * steps + step;
  return Boolean(bits[place >> 3] & (128 >> (place & 7)));
}

function range(values, trimmed = 0) {
  const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
  const skipped = Math.floor(trimmed * sorted.length);
  return sorted.length ? [sorted[skipped], sorted[sorted.length - 1 - skipped]] : [0, 0];
}

const valueRange = range(readings.flat(), 0.01);
const spread = valueRange[1] - valueRange[0] || Math.abs(valueRange[0]) || 1;
const decimals = Math.min(20, Math.max(0, 3 - Math.floor(Math.log10(spread))));
const plain = (value) => (Math.abs(value) < 1e9 ? value.toFixed(decimals) : value.toExponential(3));
const inUnit = (value) => (Number.isFinite(value) ? `${plain(value)} ${data.unit}`.trim() : "none");
const brief = data.unit.length > 6 ? plain : inUnit;
const inJoules = (value) => {
  const [size, prefix] = [[1, ""], [1e-3, "m"]].find(([least]) => value >= least) || [1e-6, "µ"];
  return `${Number((value / size).toPrecision(3))} ${prefix}J`;
};

const SHADES = {
  reading: () => ({ series: readings, limits: valueRange, ramp: VALUES, spell: brief }),
  forecast: () => ({ series: forecasts(), limits: valueRange, ramp: VALUES, spell: brief }),
  error: () => {
    const series = forecasts().map((own, node) => own.map((value, step) => value - readings[node][step]));
    const most = range(series.flat().map(Math.abs), 0.02)[1];
    return { series, limits: [-most, most], ramp: SIGNED, spell: brief };
  },
  "active energy": () => {
    const series = method().energy.map((spent) => Array(steps).fill(spent));
    return { series, limits: range(method().energy), ramp: AMOUNTS, spell: inJoules };
  },
};

function colour({ limits: [low, high], ramp }, value) {
  if (!Number.isFinite(value)) return "transparent";
  const place = (high > low ? Math.min(1, Math.max(0, (value - low) / (high - low))) : 0.5) * (ramp.length - 1);
  const stop = Math.min(Math.floor(place), ramp.length - 2);
  const channel = (hex, at) => parseInt(hex.slice(at, at + 2), 16);
  const mixed = (at) => channel(ramp[stop], at) * (stop + 1 - place) + channel(ramp[stop + 1], at) * (place - stop);
  return `rgb(${[1, 3, 5].map((at) => Math.round(mixed(at)))})`;
}

const radius = nodeRadius(data.points.length);

function drawMap() {
  frameAround(map, [...data.points, ...data.backdrop]);
  add(map, "path", { d: data.edges.map(([a, b, c, d]) => `M${a} ${b}L${c} ${d}`).join(""), stroke: "#d5d9e0", "stroke-width": 2 });
  const dots = data.backdrop.map(([x, y]) => `M${x} ${y}h0`).join("");
  add(map, "path", { d: dots, stroke: "#c5cad3", "stroke-width": 7, "stroke-linecap": "round" });
  return data.points.map(([x, y], node) => {
    const mark = add(map, "rect", { class: "node", x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius });
    add(mark, "title", {}, data.ids[node]);
    mark.addEventListener("click", () => { nodeBox.value = node; drawSeries(); });
    return mark;
  });
}

const marks = drawMap();
const ring = add(map, "circle", { r: radius + 12, fill: "none", stroke: INK, "stroke-width": 7, "pointer-events": "none" });
const crosses = add(map, "path", { id: "dead", stroke: INK, "stroke-width": 7, "pointer-events": "none" });
let shade, cursor, xOf;

function ticks(low, high) {
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const size = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / size), count = Math.floor(high / size) - first + 1;
  return Array.from({ length: count }, (_, place) => Number(((first + place) * size).toPrecision(12)));
}

function drawSeries() {
  const node = nodeBox.value, truth = readings[node], line = forecasts()[node];
  const [lower, upper] = [-1, 1].map((sign) => line.map((value, step) => value + sign * widths()[node][step]));
  let [low, high] = range([...truth, ...lower, ...upper]);
  const margin = Math.max(0.04 * (high - low), 1e-3 * spread);
  [low, high] = [low - margin, high + margin];
  const levels = ticks(low, high), { width, height } = chart.getBoundingClientRect();
  const left = 12 + 7 * Math.max(...levels.map((level) => String(level).length)), bottom = height - 24;
  const yOf = (value) => bottom - ((value - low) / (high - low)) * (bottom - 4);
  xOf = (step) => left + (step / Math.max(1, steps - 1)) * (width - left - 4);
  const point = (value, step) => `${xOf(step).toFixed(1)} ${yOf(value).toFixed(1)}`;
  // The "h0" keeps a reading between two gaps visible, as a dot.
  const path = (values) => values.map((value, step) =>
    (!Number.isFinite(value) ? "" : Number.isFinite(values[step - 1]) ? `L${point(value, step)}` : `M${point(value, step)}h0`)).join("");
  const outline = (values) => values.flatMap((value, step) => (Number.isFinite(value) ? [point(value, step)] : []));
  chart.replaceChildren();
  for (const level of levels) {
    add(chart, "line", { x1: left, x2: width - 4, y1: yOf(level), y2: yOf(level), stroke: "#e6e9ee" });
    add(chart, "text", { x: left - 6, y: yOf(level) + 4, "text-anchor": "end", fill: FAINT }, level);
  }
  add(chart, "text", { x: left, y: height - 6, fill: FAINT }, data.times[0]);
  add(chart, "text", { x: width - 4, y: height - 6, fill: FAINT, "text-anchor": "end" }, data.times[steps - 1]);
  add(chart, "polygon", { points: [...outline(upper), ...outline(lower).reverse()].join(" "), fill: method().colour, opacity: 0.2 });
  const stroke = { fill: "none", "stroke-linecap": "round", "stroke-linejoin": "round" };
  add(chart, "path", { ...stroke, d: path(line), stroke: method().colour, "stroke-width": 1.8 });
  add(chart, "path", { ...stroke, d: path(truth), stroke: INK, "stroke-width": 1.3, id: "truth" });
  cursor = add(chart, "line", { y1: 4, y2: bottom, stroke: INK, "stroke-dasharray": "3 3" });
  set(ring, { cx: data.points[node][0], cy: data.points[node][1] });
  showStep();
}

function showStep() {
  const step = Number(slider.value), node = nodeBox.value;
  const dead = (other) => isDown(other, step);
  marks.forEach((mark, other) => set(mark, { fill: dead(other) ? "#e0e4ea" : colour(shade, shade.series[other][step]) }));
  set(crosses, { d: data.points.filter((_, other) => dead(other)).map((point) => cross(point, radius)).join("") });
  set(cursor, { x1: xOf(step), x2: xOf(step) });
  set(slider, { "aria-valuetext": data.times[step] });
  byId("time").textContent = data.times[step];
  const readout = byId("readout"), forecast = forecasts()[node][step];
  readout.replaceChildren();
  add(readout, "b", {}, data.ids[node]);
  readout.append(` · ${inJoules(method().energy[node])} a step${dead(Number(node)) ? " · dead" : ""}`, document.createElement("br"),
    `reading ${inUnit(readings[node][step])} · forecast ${plain(forecast)} ± ${inUnit(widths()[node][step])}`);
}

function showChoice() {
  shade = SHADES[shadeBox.selectedOptions[0].text]();
  [byId("low").textContent, byId("high").textContent] = shade.limits.map(shade.spell);
  byId("ramp").style.background = `linear-gradient(to right, ${shade.ramp})`;
  marks.forEach((mark, node) => set(mark, { rx: method().atSink && data.sinks.includes(node) ? 0 : radius }));
  drawSeries();
}

function offer(box, names, chosen = 0) {
  box.append(...names.map((name, place) => new Option(name, place)));
  box.value = chosen;
  box.addEventListener("change", showChoice);
}

function scrub(event) {
  if (!event.buttons) return;
  const x = event.clientX - chart.getBoundingClientRect().left;
  slider.value = Math.round(((x - xOf(0)) / (xOf(1) - xOf(0))));
  showStep();
}

let playing = null;
byId("play").addEventListener("click", (event) => {
  const advance = () => { slider.value = (Number(slider.value) + 1) % steps; showStep(); };
  playing = playing ? clearInterval(playing) : setInterval(advance, 120);
  event.target.textContent = playing ? "Pause" : "Play";
});
offer(methodBox, data.methods.map(({ name }) => name));
offer(horizonBox, data.horizons, data.horizons.length - 1);
offer(shadeBox, Object.keys(SHADES));
offer(nodeBox, data.ids, data.typical);
slider.max = steps - 1;
slider.addEventListener("input", showStep);
chart.addEventListener("pointerdown", scrub);
chart.addEventListener("pointermove", scrub);
window.addEventListener("resize", drawSeries);
showChoice();
