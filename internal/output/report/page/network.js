// networkDrawing draws a network in the colours of a colouring. Agents of one shade share a path, since there may be thousands.
function networkDrawing(width, network, {title, quantity, log, values}, zoom) {
  const [left, right] = extent(network.x), [bottom, top] = extent(network.y), agents = values.length;
  const bar = colourBar(quantity, values, log, 10, 250), room = width - bar.width - 6;
  const height = Math.max(260, Math.min(agents > 200 ? 560 : 380, room * (top - bottom) / (right - left || 1) + 24));
  const scale = Math.min((room - 24) / (right - left || 1), (height - 24) / (top - bottom || 1));
  const spans = [zoom[1] - zoom[0], zoom[3] - zoom[2]], closer = 1 / Math.sqrt(spans[0] * spans[1]);
  const radius = Math.max(1.2, Math.min(closer * scale * Math.min(0.23 * Math.sqrt(Math.max((right - left) * (top - bottom), 0.1) / agents), 0.36 * network.edge), 10));
  const x = network.x.map(v => (room / 2 + scale * (v - (left + right) / 2) - zoom[0] * room) / spans[0]);
  const y = network.y.map(v => (height / 2 - scale * (v - (bottom + top) / 2) - (1 - zoom[3]) * height) / spans[1]);
  const at = i => `${x[i].toFixed(1)} ${y[i].toFixed(1)}`, name = i => network.names?.[i] ?? String(i);

  const worstFirst = [...values.keys()].sort((a, b) => values[b] - values[a]), shades = Array(48).fill(""), id = `clip${clips++}`;
  for (const i of worstFirst) shades[Math.max(0, Math.min(Math.floor(bar.level(values[i]) * shades.length), shades.length - 1))] += `M${at(i)}h.01`;
  bar.element.setAttribute("transform", `translate(${width - bar.width} ${(height - 260) / 2})`);
  const edges = network.edges ?? [];
  return {
    element: svg("svg", {width, height},
      svg("clipPath", {id}, svg("rect", {x: 0, y: 0, width: room, height})),
      svg("g", {"clip-path": `url(#${id})`},
        svg("path", {class: "edges", opacity: edges.length > 5 * agents ? 0.25 : 0.65, d: edges.map(([i, j]) => `M${at(i)}L${at(j)}`).join("")}),
        // The largest values go on top.
        shades.map((d, k) => d && svg("path", {class: "agents", stroke: shade((k + 0.5) / shades.length), "stroke-width": 2 * radius, d}))),
      bar.element),
    area: {left: 0, right: room, top: 0, bottom: height},
    spots: [worstFirst.map(i => ({x: x[i], y: y[i]}))],
    tell: (_, rank) => [`agent ${name(worstFirst[rank])}`, [[quantity.replace(" of each agent", ""), format(values[worstFirst[rank]], 4)]]],
    name: `network ${title}`,
    rows: () => [["agent", "x", "y", quantity], ...worstFirst.map(i => [name(i), network.x[i], network.y[i], values[i]])],
  };
}

const worstAgents = worst => html("details", {open: ""}, html("summary", {}, `The ${worst.length} agents with the largest errors`),
  html("ol", {class: "worst"}, worst.map(({name, value, links}) =>
    html("li", {}, html("b", {}, name), ` ${format(value)}, `, html("span", {}, `${links} link${links === 1 ? "" : "s"}`)))));
