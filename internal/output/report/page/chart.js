// Charts of lines {label, colour, style, x, y, low, high, floor, lost, replicas}, where
// floor stands for low on a logarithmic axis, and lost counts the diverged among the replicas of each value.
// Lines with the same label share an entry of the legend.

const dashes = [null, "9 4", "2 3", "10 3 2 3", "5 3", "16 4", "9 3 2 3 2 3"];
const hue = style => `var(--hue${style % 8})`;

const cross = (x, y, r = 4.5) => svg("path", {class: "line cross", d: `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`});
const offScale = (x, y) => svg("path", {class: "mark", d: `M${x} ${y - 4}l4 7h-8z`});
const stroke = (line, d) => svg("path", {class: "line", d, "stroke-dasharray": dashes[line.style % dashes.length]});
const sample = line => svg("svg", {width: 26, height: 10, colour: line.colour}, stroke(line, "M0 5h26"));
const allLost = (line, i) => line.y[i] == null && line.lost?.[i] > 0;

// stretches returns the unbroken runs of indices at which all the lists have values.
function stretches(...lists) {
  const runs = [[]];
  lists[0].forEach((_, i) => lists.every(list => list[i] != null) ? runs.at(-1).push(i) : runs.push([]));
  return runs.filter(run => run.length);
}

function traces(f, line, options) {
  const path = (run, ys) => run.map(i => `${f.x.at(line.x[i]).toFixed(1)} ${f.y.at(ys[i]).toFixed(1)}`).join("L");
  const banded = line.low && options.bands && !options.markers, runs = stretches(line.x, line.y);
  return [
    banded && stretches(line.x, line.low, line.high).map(run =>
      svg("path", {class: "band", d: `M${path(run, line.high)}L${path(run.reverse(), options.y.log && line.floor || line.low)}z`})),
    !options.x.names && stroke(line, runs.map(run => `M${path(run, line.y)}`).join("")),
    !options.markers && runs.filter(run => run.length === 1).map(([i]) => svg("circle", {class: "mark", cx: f.x.at(line.x[i]), cy: f.y.at(line.y[i]), r: 1.5})),
  ];
}

// ending marks where a curve leaves for good: with a cross if every replica
// then diverges, and with a triangle if it only stays off the scale.
function ending(f, line) {
  const place = i => line.x[i] == null || line.y[i] == null ? null : [f.x.at(line.x[i]), f.y.at(line.y[i])];
  const last = line.x.findLastIndex((_, i) => place(i)?.[1] >= f.top), next = place(last + 1);
  if (last === line.x.length - 1) return null;
  let [x, y] = place(last) ?? [f.left, f.top];
  if (next && last >= 0) [x, y] = [x + (next[0] - x) * (f.top - y) / (next[1] - y), f.top];
  return allLost(line, line.x.length - 1) ? cross(x, y) : next && offScale(x, y);
}

// Marks of divergence all lie on the top edge, so those of each line are moved aside.
function markers(f, line, dodge, aside) {
  const r = line.x.length > 40 ? 1.5 : 3.2;
  return line.x.map((value, i) => {
    const x = f.x.at(value) + dodge;
    if (line.y[i] == null) return line.lost[i] >= line.replicas[i] && cross(x + aside, f.top, r + 1);
    if (f.y.at(line.y[i]) < f.top) return offScale(x + aside, f.top);
    const bar = line.low[i] != null && `M${x} ${Math.min(f.y.at(line.low[i]), f.bottom)}V${Math.max(f.y.at(line.high[i]), f.top)}`;
    return [bar && svg("path", {class: "bar", d: bar}), svg("circle", {class: line.lost[i] ? "mark hollow" : "mark", cx: x, cy: f.y.at(line.y[i]), r})];
  });
}

// describe returns the cells that state a mean, its interval and its diverged replicas.
function describe(mean, low, high, lost, replicas) {
  return [format(mean, 4), low != null && low < high && `${format(low, 4)} to ${format(high, 4)}`,
    lost > 0 && html("span", {class: "lost"}, `${lost} of ${replicas} diverged`)];
}

// readOut shows the values of the lines that pass nearest to the pointer.
function readOut(event, f, lines, options, cursor) {
  const box = event.currentTarget.getBoundingClientRect(), px = event.clientX - box.left, py = event.clientY - box.top;
  const hits = lines.flatMap(line => {
    let i = -1, gap = Infinity;
    line.x.forEach((x, k) => {
      const distance = x == null ? Infinity : Math.abs(f.x.at(x) - px);
      if (distance < gap) [i, gap] = [k, distance];
    });
    return i < 0 ? [] : {line, i, x: f.x.at(line.x[i]), y: line.y[i] == null ? f.top : Math.max(f.y.at(line.y[i]), f.top)};
  }).sort((a, b) => Math.abs(a.y - py) - Math.abs(b.y - py)).slice(0, 10).sort((a, b) => a.y - b.y);
  if (!hits.length) return;
  const where = ({line, i}) => options.x.names?.[line.x[i]] ?? format(line.x[i], 7), together = hits.every(hit => hit.x === hits[0].x);
  cursor.replaceChildren(...hits.filter(hit => hit.line.y[hit.i] != null).map(hit =>
    svg("circle", {class: "mark hollow", cx: hit.x, cy: hit.y, r: 4, colour: hit.line.colour})));
  showTip(event, together ? `${options.x.label}: ${where(hits[0])}` : options.y.label, hits.map(hit => {
    const {line, i} = hit;
    return [sample(line), line.names?.[i] ?? line.name ?? line.label,
      ...describe(line.y[i], line.low?.[i], line.high?.[i], line.lost?.[i], line.replicas[i]), !together && `at ${where(hit)}`];
  }));
}

function legend(lines, options, groups) {
  const highlight = label => groups.forEach(([line, group]) => group.classList.toggle("dimmed", label != null && line.label !== label));
  return html("div", {class: "legend"}, [...new Set(lines.map(line => line.label))].map(label => {
    const members = lines.filter(line => line.label === label), shown = !options.hidden.has(label);
    const lost = !options.markers && members.length === 1 && members[0].lost?.at(-1);
    return html("button", {
      "aria-pressed": shown,
      pointerenter: () => highlight(shown ? label : null),
      pointerleave: () => highlight(null),
      click(event) {
        const button = event.currentTarget, box = button.parentNode.parentNode, place = [...button.parentNode.children].indexOf(button);
        if (!options.hidden.delete(label)) options.hidden.add(label);
        box.redraw();
        box.querySelectorAll(".legend button")[place].focus({preventScroll: true});
      },
    }, sample(members[0]), label, lost > 0 && html("span", {class: "lost"}, `${lost} of ${members[0].replicas[0]} diverged`));
  }), options.tolerance && html("span", {class: "key"}, svg("svg", {width: 26, height: 10}, svg("path", {class: "level", d: "M0 5h26"})), "tolerance"));
}

let charts = 0;

// chart returns a drawing and its legend, for a stage. The options are the axes
// x and y, markers, tolerance, and hidden, the set of labels that are switched off.
function chart(width, height, lines, options) {
  const shown = lines.filter(line => !options.hidden.has(line.label)), id = `clip${charts++}`;
  options = {...options, bands: shown.length <= 16};
  const ys = shown.flatMap(line => [line.y, line.high ?? [],
    // An interval that nears zero would take up any number of decades.
    (line.low ?? []).filter((low, i) => !options.y.log || low > Math.abs(line.y[i]) / 10)].flat());
  const f = frame(width, height, {...options.x, pad: options.markers ? 0.04 : 0}, shown.flatMap(line => line.x),
    {...options.y, pad: options.markers ? 0.08 : 0.04}, [...options.markers ? withinScale(ys, options.y.ceiling) : ys, options.tolerance]);
  const across = (y, kind) => svg("path", {class: kind, d: `M${f.left} ${y}H${f.right}`});
  const dodge = k => options.x.names ? (k - (shown.length - 1) / 2) * Math.min(10, 0.6 * f.x.cell / shown.length) : 0;
  const aside = k => options.x.names ? 0 : (k - (shown.length - 1) / 2) * Math.min(10, 40 / shown.length);
  const groups = shown.map((line, k) => [line, svg("g", {class: "series", colour: line.colour},
    svg("g", {"clip-path": `url(#${id})`}, traces(f, line, options)), options.markers ? markers(f, line, dodge(k), aside(k)) : ending(f, line))]);
  const cursor = svg("g");
  const drawing = svg("svg", {
    width, height, role: "img", "aria-label": `${options.y.label} against ${options.x.label}`,
    pointermove: event => readOut(event, f, shown, options, cursor),
    pointerleave() { cursor.replaceChildren(); hideTip(); },
  },
  svg("clipPath", {id}, svg("rect", {x: 0, y: f.top, width, height: f.bottom - f.top})),
  f.y.ticks.map(t => across(f.y.at(t.value), "grid")),
  svg("path", {class: "axis", d: `M${f.left} ${f.top}V${f.bottom}H${f.right}`}),
  f.y.gap && svg("path", {class: "axis", d: `M${f.left - 5} ${f.y.gap}l10 -3m0 4l-10 3`}),
  f.x.gap && svg("path", {class: "axis", d: `M${f.x.gap} ${f.bottom - 5}l-3 10m4 0l3 -10`}),
  f.labels,
  options.tolerance && across(f.y.at(options.tolerance), "level"),
  groups.map(([, group]) => group), cursor);
  return [drawing, legend(lines, options, groups)];
}
