// The sections of the page, drawn from the data that pagedata.go describes.

const data = JSON.parse(document.getElementById("data").textContent);

// A choice gives, for each axis of the sweep, the index of a value or one of these.
const every = -1, best = -2;

const across = (...axes) => data.axes.map((axis, a) => axes.includes(a) ? every : axis.tuned ? best : 0);
const caption = text => html("p", {class: "caption"}, text);
const controls = (...children) => html("div", {class: "controls"}, ...children);

// choose returns the chosen series, by solver and then in the order of the axes.
function choose(choice) {
  const winners = new Map(), cell = s => [s.solver, ...choice.map((c, a) => c === every ? s.place[a] : 0)];
  for (const s of data.series) {
    const key = cell(s).join();
    if (choice.every((c, a) => c < 0 || c === s.place[a]) && !(winners.get(key)?.rank < s.rank)) winners.set(key, s);
  }
  return [...winners.values()].sort((s, t) => cell(s).map((v, k) => v - cell(t)[k]).find(Boolean) ?? 0);
}

// nameOf names a series by its solver and its values along the axes that pass a test.
function nameOf(s, test) {
  const settings = data.axes.map((axis, a) => test(a) && `${axis.name.replaceAll("solvers.", "")} = ${axis.values[s.place[a]]}`);
  return [data.solvers[s.solver], ...settings.filter(Boolean)].join(", ");
}

// settingMenus offers the values of each axis, or with fixedOnly of those not shown in full.
function settingMenus(choice, fixedOnly, changed) {
  return data.axes.map((axis, a) => !(fixedOnly && choice[a] === every) && menu(choice, a, axis.name, [
    ...axis.tuned ? [[best, "best"]] : [], ...fixedOnly ? [] : [[every, "all"]], ...axis.values.entries(),
  ], changed));
}

function section(id, ...children) {
  fill(document.getElementById(id), {}, children).hidden = false;
}

// curveLines gives each solver a hue, and each of its settings a dash. The
// settings of a lone solver differ in hue too, or follow a ramp if they are many.
function curveLines(choice, metric, cost) {
  const chosen = choose(choice), lone = data.solvers.length === 1, crowded = chosen.length > 24, ramp = lone && chosen.length > 8;
  return chosen.flatMap((s, i) => {
    const x = cost ? s.curves?.[cost.name]?.[0] : s.rounds, [y, low, high, floor] = s.curves?.[metric.name] ?? [];
    const name = nameOf(s, a => choice[a] < 0), setting = i - chosen.findIndex(t => t.solver === s.solver);
    return !x || !y ? [] : {
      name, label: crowded ? data.solvers[s.solver] : name, x, y, low, high, floor, lost: s.lost, replicas: x.map(() => s.replicas),
      colour: ramp ? shade(0.1 + 0.8 * i / (chosen.length - 1)) : hue(lone ? i : s.solver),
      style: ramp || crowded ? 0 : choice.includes(every) ? setting : s.solver,
    };
  });
}

function curveSection() {
  const state = {metric: 0, against: 0}, choice = data.overview, hidden = new Set(), scales = controls();
  const lines = () => curveLines(choice, data.metrics[state.metric], data.costs[state.against - 1]);
  const view = stage(width => {
    const metric = data.metrics[state.metric], chosen = choose(choice), drawn = lines();
    const missing = chosen.filter(s => !s.rounds).length, unrecorded = chosen.length - missing - drawn.length;
    return [...chart(width, Math.min(440, 0.5 * width + 120), drawn, {
      x: {label: data.costs[state.against - 1]?.label ?? "rounds", log: state.logX},
      y: {label: metric.label, log: state.logY, ceiling: metric.ceiling}, tolerance: metric.tolerance, hidden,
    }),
    missing > 0 && caption(`To keep this page small, it lacks the curves of ${missing} of these settings. They are in curves.csv.`),
    unrecorded > 0 && caption(`Not shown: ${unrecorded} of ${chosen.length} series, whose solvers do not record both of these quantities.`)];
  });
  function fitScales() {
    const all = lines();
    state.logY = wantsLog(all.flatMap(line => line.y));
    state.logX = data.logRounds || wantsLog(all.filter(line => !line.lost).map(line => line.x.at(-1)));
    scales.replaceChildren(checkbox(state, "logX", "log x", view.redraw), checkbox(state, "logY", "log y", view.redraw));
    view.redraw();
  }
  fitScales();
  section("curves", html("div", {class: "card"},
    controls(tabs(state, "metric", data.metrics.map(m => m.label), fitScales), "against",
      tabs(state, "against", ["rounds", ...data.costs.map(c => c.label)], fitScales), scales),
    controls(settingMenus(choice, false, view.redraw)), view),
  caption("Means over replicas, with 95% confidence bands. Click a name to hide it. ▲ leaves the scale; × marks a curve whose replicas all diverge."));
}

const finalMetrics = [...data.metrics, ...data.efforts];

function sweepCard(a, state) {
  const axis = data.axes[a], choice = across(a), hidden = new Set();
  const view = stage(width => {
    const metric = finalMetrics[state.metric], chosen = choose(choice);
    const lines = data.solvers.flatMap((label, solver) => {
      const own = chosen.filter(s => s.solver === solver), part = k => own.map(s => s.finals[metric.name][k]);
      return !own.length ? [] : {
        label, colour: hue(solver), style: solver, names: own.map(s => nameOf(s, b => choice[b] === best)),
        x: own.map(s => axis.numbers?.[s.place[a]] ?? s.place[a]), y: part(0), low: part(1), high: part(2),
        lost: own.map(s => s.diverged), replicas: own.map(s => s.replicas),
      };
    });
    const log = wantsLog([...withinScale(lines.flatMap(line => line.y), metric.ceiling), metric.tolerance]);
    return chart(width, 320, lines, {
      x: {label: axis.name, log: axis.log, names: axis.numbers ? null : axis.values},
      y: {label: metric.finalLabel, log, ceiling: metric.ceiling},
      tolerance: metric.tolerance, markers: true, hidden,
    });
  });
  return {view, card: html("div", {class: "card"}, controls(settingMenus(choice, true, view.redraw)), view)};
}

const metricTabs = (state, changed) => tabs(state, "metric", finalMetrics.map(m => m.finalLabel.replace(/^final /, "")), changed);

function sweepSection() {
  const state = {metric: 0}, cards = data.axes.map((_, a) => sweepCard(a, state));
  section("sweep", controls(metricTabs(state, () => cards.forEach(({view}) => view.redraw()))),
    html("div", {class: "cards"}, cards.map(({card}) => card)),
    caption("Means after the last round, with 95% confidence intervals. Hollow: some replicas diverged; ×: all did; ▲: off the scale."));
}

function heatMapSection() {
  const state = {metric: 0, x: 0, y: 1}, settings = controls();
  let choice;
  const views = data.solvers.map((_, solver) => stage(width => {
    if (state.x === state.y) return caption("Choose two different keys.");
    const metric = finalMetrics[state.metric], chosen = choose(choice);
    const cells = chosen.filter(s => s.solver === solver).map(s => ({
      column: s.place[state.x], row: s.place[state.y], name: nameOf(s, () => true),
      final: s.finals[metric.name], lost: s.diverged, replicas: s.replicas,
    }));
    return heatMap(width, data.axes[state.x], data.axes[state.y], metric, cells, chosen.map(s => s.finals[metric.name][0]));
  }));
  const redraw = () => views.forEach(view => view.redraw());
  function turn() {
    choice = across(state.x, state.y);
    settings.replaceChildren(...settingMenus(choice, true, redraw).filter(Boolean));
    redraw();
  }
  turn();
  const keys = [...data.axes.map(axis => axis.name).entries()];
  section("heatmaps",
    controls(metricTabs(state, redraw), keys.length > 2 && [menu(state, "x", "across", keys, turn), menu(state, "y", "up", keys, turn), settings]),
    html("div", {class: "cards"}, views.map((view, solver) => html("div", {class: "card"}, html("h3", {}, data.solvers[solver]), view))),
    caption("All solvers share one scale. A red corner: some replicas diverged; ×: all did; ▲: off the scale."));
}

function networkSection() {
  const state = {shown: 0}, all = data.networks.flatMap(network => network.colourings.map(colouring => [network, colouring]));
  const view = stage(width => {
    const [network, colouring] = all[state.shown];
    return [networkView(width, network, colouring), network.omitted && caption(`${network.omitted}.`)];
  });
  const titles = all.map(([, colouring]) => colouring.title);
  const picker = titles.join().length < 100 ? tabs(state, "shown", titles, view.redraw) : menu(state, "shown", "", [...titles.entries()], view.redraw);
  section("network", html("div", {class: "card"}, titles[0] && controls(picker), view), titles[0] && caption("The first replica of the first instance."));
}

if (data.series) curveSection();
if (data.axes.length > 0) sweepSection();
if (data.axes.length > 1) heatMapSection();
if (data.networks.length > 0) networkSection();
fitStages();
// Drawing changes the height of the body, which must not happen within its observer.
new ResizeObserver(() => setTimeout(fitStages)).observe(document.body);
