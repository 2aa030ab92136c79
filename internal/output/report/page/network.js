// networkView draws a network in the colours of a colouring. Thousands of agents call for a canvas.
function networkView(width, network, {quantity, log, values}) {
  const [left, right] = extent(network.x), [bottom, top] = extent(network.y), agents = values.length;
  const scale = Math.min((width - barWidth - 30) / (right - left || 1), (agents > 200 ? 560 : 380) / (top - bottom || 1));
  const radius = Math.max(1.2, Math.min(0.23 * scale * Math.sqrt(Math.max((right - left) * (top - bottom), 0.1) / agents), 10)), margin = radius + 2;
  const w = scale * (right - left) + 2 * margin, h = scale * (top - bottom) + 2 * margin;
  const x = network.x.map(v => margin + scale * (v - left)), y = network.y.map(v => margin + scale * (top - v));
  const bar = colourBar(quantity, values, log, 10, 250);

  const canvas = html("canvas", {
    width: Math.ceil(w * devicePixelRatio), height: Math.ceil(h * devicePixelRatio), role: "img", "aria-label": quantity,
    pointermove(event) {
      const distances = x.map((_, i) => Math.hypot(x[i] - event.offsetX, y[i] - event.offsetY));
      const least = extent(distances)[0], i = distances.indexOf(least);
      if (least > radius + 10) hideTip();
      else showTip(event, `agent ${network.names?.[i] ?? i}`, [[format(values[i], 4)]]);
    },
    pointerleave: hideTip,
  });
  canvas.style.width = `${w}px`;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.strokeStyle = "#889098a0"; // shows on light and on dark
  pen.lineWidth = Math.max(0.6, Math.min(radius / 5, 1));
  for (const [i, j] of network.edges ?? []) {
    pen.beginPath();
    pen.moveTo(x[i], y[i]);
    pen.lineTo(x[j], y[j]);
    pen.stroke();
  }
  // The largest values go on top.
  for (const i of [...values.keys()].sort((a, b) => values[a] - values[b])) {
    pen.fillStyle = values[i] == null ? pen.strokeStyle : shade(bar.level(values[i]));
    pen.beginPath();
    pen.arc(x[i], y[i], radius, 0, 2 * Math.PI);
    pen.fill();
    if (radius > 3) pen.stroke();
  }
  return html("div", {class: "network"}, canvas, svg("svg", {width: barWidth, height: 260}, bar.element));
}
