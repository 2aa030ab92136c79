// brief writes a value in as few characters as two digits allow.
const brief = v => format(v, 2).includes("×") || Math.abs(v) < 1e-3 && v !== 0 ? v.toExponential(1).replace("+", "") : format(v, 2);

// heatMap draws cells {column, row, name, final, lost, replicas} over the axes x
// and y. The colours cover all of values, so that maps can be compared.
function heatMap(width, x, y, metric, cells, values) {
  const height = 58 + Math.max(190, Math.min(34 * y.values.length, 380));
  const f = frame(width - barWidth, height, {label: x.name, names: x.values}, [], {label: y.name, names: y.values}, []);
  const coloured = withinScale(values, metric.ceiling), bar = colourBar(metric.finalLabel, coloured, wantsLog(coloured), f.top, f.bottom);
  bar.element.setAttribute("transform", `translate(${width - barWidth} 0)`);

  const w = f.x.cell, h = -f.y.cell, seam = Math.min(w, h) > 12 ? 1 : 0.2, flag = Math.min(w, h, 18) / 2;
  const roomy = h > 16 && coloured.every(v => v == null || 6.5 * brief(v).length < w - 4);
  const drawn = cells.map(({column, row, name, final, lost, replicas}) => {
    const cx = f.x.at(column), cy = f.y.at(row), off = final[0] > metric.ceiling;
    const level = final[0] == null || off ? null : bar.level(final[0]);
    return [
      svg("rect", {
        class: level == null ? "cell absent" : "cell", fill: level == null ? null : shade(level), rx: 2 * seam,
        x: cx - w / 2 + seam, y: cy - h / 2 + seam, width: w - 2 * seam, height: h - 2 * seam,
        pointermove: event => showTip(event, name, [["", metric.finalLabel, ...describe(...final, lost, replicas)]]),
        pointerleave: hideTip,
      }),
      off && svg("g", {class: "flag"}, offScale(cx, cy)),
      lost > 0 && svg("g", {class: "flag"}, lost >= replicas ? cross(cx, cy, flag / 2)
        : svg("path", {d: `M${cx + w / 2 - seam} ${cy - h / 2 + seam}v${flag}l${-flag} ${-flag}z`})),
      roomy && level != null && svg("text", {class: level > 0.55 ? "on-light" : "on-dark", x: cx, y: cy + 4, "text-anchor": "middle"}, brief(final[0])),
    ];
  });
  return svg("svg", {width, height, role: "img", "aria-label": `${metric.finalLabel} by ${x.name} and ${y.name}`}, f.labels, drawn, bar.element);
}
