// Numbers, rulers and colours. They follow the rules of the static figures; null is an absent value.

const raise = exponent => String(exponent).replace(/./g, c => c === "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[c]);

function format(v, digits = 3) {
  if (v == null) return "–";
  const [mantissa, exponent] = v.toExponential(digits - 1).split("e").map(Number);
  if (exponent >= -3 && exponent < 5) return String(Number(v.toPrecision(digits))).replace("-", "−");
  return `${mantissa === 1 ? "" : `${mantissa}×`}10${raise(exponent)}`.replace("-", "−");
}

function extent(values) {
  let low = Infinity, high = -Infinity;
  for (const v of values) {
    if (v == null) continue;
    low = Math.min(low, v);
    high = Math.max(high, v);
  }
  return [low, high];
}

function wantsLog(values) {
  const [least, most] = extent(values.filter(v => v > 0));
  return most / 20 >= least && -extent(values)[0] <= 1e-4 * most;
}

const withinScale = (values, ceiling) => values.filter(v => !(ceiling && v > ceiling));

function linearTicks(low, high, count) {
  const rough = (high - low) / count, unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * ([1, 2, 5].find(m => m * unit >= rough) ?? 10), ticks = [];
  for (let k = Math.ceil(low / step - 1e-9); k <= high / step + 1e-9; k++) {
    ticks.push({value: k * step, label: format(k * step, 11)});
  }
  return ticks;
}

function logTicks(low, high, count) {
  const decades = high - low, ticks = [];
  if (decades < 0.8) return linearTicks(10 ** low, 10 ** high, count);
  const stride = [1, 2, 3, 4, 5, 10, 20, 50, 100].find(s => decades / s <= 1.3 * count) ?? 200;
  for (let e = Math.floor(low); e <= high + 1e-9; e++) {
    for (const m of decades < 2 ? [1, 2, 5] : [1]) {
      const at = e + Math.log10(m), value = m * 10 ** e;
      if (at < low - 1e-9 || at > high + 1e-9 || e % stride) continue;
      ticks.push({value, label: decades < 2 ? format(value) : `10${raise(e)}`});
    }
  }
  return ticks;
}

// ruler fits an axis {names, log, ceiling, pad} to values, and shows a window of it between two pixels.
// On a logarithmic axis, zeros get a strip of their own.
function ruler(axis, values, from, to, spacing, [first, last] = [0, 1]) {
  if (axis.names) {
    const count = axis.names.length, cell = (to - from) / count / (last - first), shown = ({value}) => value + 0.5 >= first * count && value + 0.5 <= last * count;
    return {at: i => from + (i + 0.5 - first * count) * cell, cell, ticks: axis.names.map((label, value) => ({value, label})).filter(shown)};
  }
  const transform = v => axis.log ? Math.log10(Math.max(1e-300, Math.min(v, 1e300))) : Math.max(-1e300, Math.min(v, 1e300));
  const present = values.filter(v => v != null), least = extent(present)[0];
  const zero = axis.log && least <= 0 && first === 0, sign = Math.sign(to - from), start = zero ? from + 26 * sign : from;
  let [low, high] = extent(present.filter(v => !axis.log || v > 0).map(v => transform(Math.min(v, axis.ceiling || Infinity))));
  if (low > high) [low, high] = [0, 1];
  const size = axis.log ? 5 : Math.max(-low, high);
  const extra = high - low > Math.max(1e-9 * size, 1e-290) ? (axis.pad ?? 0) * (high - low) : size > 1e-290 ? size / 10 : 0.5;
  [low, high] = [first, last].map(share => low - extra + share * (high - low + 2 * extra));
  const ticks = (axis.log ? logTicks : linearTicks)(low, high, Math.max(2, Math.abs(to - start) / spacing));
  if (zero) ticks.unshift({value: 0, label: least < 0 ? "≤ 0" : "0"});
  const share = v => Math.max(-1e4, Math.min((transform(v) - low) / (high - low), 1e4));
  return {at: v => zero && v <= 0 ? from + 8 * sign : start + share(v) * (to - start), ticks, gap: zero ? start - 7 * sign : null};
}

const viridis = [0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725];

function shade(t) {
  const at = Math.max(0, Math.min(t, 1)) * (viridis.length - 1), i = Math.min(Math.floor(at), viridis.length - 2);
  const channel = shift => (viridis[i] >> shift & 255) * (i + 1 - at) + (viridis[i + 1] >> shift & 255) * (at - i);
  return `rgb(${[16, 8, 0].map(channel).map(Math.round)})`;
}

const letter = 6.8;

// colourBar returns a bar for values, its width, and level, which says where on it a value lies, from 0 to 1.
function colourBar(label, values, log, top, bottom) {
  const scale = ruler({log}, values, bottom, top, 44), steps = 64, step = (bottom - top) / steps;
  const width = 52 + letter * Math.max(3, ...scale.ticks.map(t => t.label.length));
  const element = svg("g", {},
    Array.from({length: steps}, (_, i) => svg("rect", {
      x: 16, y: top + i * step, width: 10, height: step, fill: shade(1 - (i + 0.5) / steps), "shape-rendering": "crispEdges",
    })),
    scale.ticks.map(t => svg("text", {x: 32, y: scale.at(t.value) + 4}, t.label)),
    upright(label, width - 5, (top + bottom) / 2));
  return {element, width, level: v => (scale.at(v) - bottom) / (top - bottom)};
}

const upright = (label, x, y) => svg("text", {class: "label", "text-anchor": "middle", transform: `translate(${x} ${y}) rotate(-90)`}, label);
const shorten = (text, limit) => text.length > limit ? `${text.slice(0, limit / 2)}…${text.slice(1 - Math.floor(limit / 2))}` : text;

let clips = 0;

// frame fits two rulers into a width, with data of the given height, and returns them with their labels.
function frame(width, dataHeight, xAxis, xs, yAxis, ys, zoom) {
  const top = 12, bottom = top + dataHeight, y = ruler(yAxis, ys, bottom, top, 46, zoom.slice(2)), longest = Math.min(Math.floor(width / 20), 32);
  const left = 34 + letter * Math.max(3, ...y.ticks.map(t => shorten(t.label, longest).length));
  const right = width - (xAxis.names ? 0 : 22), x = ruler(xAxis, xs, left, right, 70, zoom.slice(0, 2));
  // Names that do not fit side by side slant, and are cut only where they would leave the drawing.
  const widest = letter * Math.max(0, ...x.ticks.map(t => shorten(t.label, 36).length)), slant = xAxis.names && widest > Math.max(x.cell - 8, 50);
  const height = bottom + (slant ? 40 + 0.75 * widest : 46), id = `clip${clips++}`;
  const labels = [
    svg("text", {class: "label", x: (left + right) / 2, y: height - 6, "text-anchor": "middle"}, xAxis.label),
    upright(yAxis.label, 12, (top + bottom) / 2),
    svg("clipPath", {id}, svg("rect", {x: left - 5, y: top - 6, width: right - left + 10, height: dataHeight + 9})),
  ];
  let free = Infinity;
  for (const {value, label} of y.ticks) {
    if (y.at(value) > free) continue;
    labels.push(svg("text", {x: left - 8, y: y.at(value) + 4, "text-anchor": "end"}, shorten(label, longest)));
    free = y.at(value) - 14;
  }
  free = -Infinity;
  for (const {value, label} of x.ticks) {
    const at = x.at(value), half = slant ? 8 : letter * label.length / 2 + 4;
    if (at - half < free) continue;
    labels.push(svg("path", {class: "axis", d: `M${at} ${bottom}v4`}), slant
      ? svg("text", {"text-anchor": "end", transform: `translate(${at + 3} ${bottom + 14}) rotate(-50)`}, shorten(label, Math.min(36, Math.floor(at / 4))))
      : svg("text", {x: at, y: bottom + 19, "text-anchor": "middle"}, label));
    free = at + half;
  }
  return {x, y, left, right, top, bottom, height, labels, clipped: (...children) => svg("g", {"clip-path": `url(#${id})`}, ...children)};
}
