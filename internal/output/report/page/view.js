// A view is a drawing that can be read, zoomed and saved, by mouse, touch or keyboard.
//
// Its draw(width, forPaper) returns:
//   element  the SVG, whose data lies in area {left, right, top, bottom}
//   spots    lists of places {x, y}: the left and right keys move within a list, up and down between lists
//   tell     the heading and rows that state the values of spot i of list k
//   name, rows, keys  the name of its files, its data with a header, and the entries of its legend
//   after    what stands below it
// Its state.zoom holds the shares of both axes that are shown: [left, right, bottom, top].

const whole = [0, 1, 0, 1];

const inside = (area, {x, y}) => x >= area.left - 8 && x <= area.right + 8 && y >= area.top - 8 && y <= area.bottom + 8;

// nearest returns the list and the index of the spot at the least distance.
function nearest({spots, area}, distance) {
  let found = null, least = Infinity;
  spots.forEach((list, k) => list.forEach((spot, i) => {
    if (inside(area, spot) && distance(spot, k, i) < least) [found, least] = [[k, i], distance(spot, k, i)];
  }));
  return found;
}

function view(state, draw) {
  let drawn, cursor, reading = null, dragged = null;
  const spot = () => reading && drawn.spots[reading[0]][reading[1]];

  function read(place) {
    reading = place;
    cursor.replaceChildren();
    if (!place) return hideTip();
    const {x, y} = spot(), box = drawn.element.getBoundingClientRect();
    cursor.append(svg("circle", {class: "cursor", cx: x, cy: y, r: 6}));
    showTip(box.left + x, box.top + y, ...drawn.tell(...place));
  }

  const placeOf = event => {
    const box = drawn.element.getBoundingClientRect();
    return {x: event.clientX - box.left, y: event.clientY - box.top};
  };
  // A pointer is above a column of values more often than on a line.
  const point = ({x, y}) => read(nearest(drawn, s => Math.hypot((drawn.byColumn ? 20 : 1) * Math.max(Math.abs(s.x - x) - (drawn.byColumn ? 12 : 0), 0), s.y - y, s.x - x)));
  const shares = ({x, y}, {left, right, top, bottom} = drawn.area) => [(x - left) / (right - left), (bottom - y) / (bottom - top)];

  // show takes shares of what is shown now.
  function show(...wanted) {
    const focused = document.activeElement === drawn.element;
    state.zoom = [0, 2].flatMap(k => {
      const from = state.zoom[k], span = state.zoom[k + 1] - from, size = Math.min(Math.max(span * (wanted[k + 1] - wanted[k]), 1e-4), 1);
      const start = Math.max(0, Math.min(from + span * wanted[k], 1 - size));
      return [start, start + size].map(v => Number(v.toFixed(6)));
    });
    box.redraw();
    if (focused) drawn.element.focus({preventScroll: true});
  }

  // zoom keeps the value that was last read in its place.
  function zoom(factor) {
    const [x, y] = reading ? shares(spot()) : [0.5, 0.5];
    show(x - x / factor, x + (1 - x) / factor, y - y / factor, y + (1 - y) / factor);
  }
  const reset = () => show(-1e5, 1e5, -1e5, 1e5);

  function step(across, up) {
    if (!reading) return read(nearest(drawn, (s, k, i) => 1e6 * k + i));
    const [list, index] = reading, from = spot(), ahead = (moved, sign) => moved * sign > 0 ? Math.abs(moved) : Infinity;
    read(nearest(drawn, (s, k, i) => across ? k === list ? (Math.abs(across) > 1 ? 1e6 / (1 + Math.max(across * (i - index), 0)) : ahead(i - index, across)) : Infinity
      : 1e6 * ahead(k - list, drawn.byColumn ? -up : up) + Math.abs(s.x - from.x)) ?? reading);
  }

  function keydown(event) {
    const [across, up] = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1], Home: [-2, 0], End: [2, 0]}[event.key] ?? [];
    const action = {"+": () => zoom(2), "=": () => zoom(2), "-": () => zoom(0.5), 0: reset, Escape: () => read(null)}[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !action && across == null) return;
    event.preventDefault();
    if (action) action();
    else if (event.shiftKey) show(across / 4, 1 + across / 4, up / 4, 1 + up / 4);
    else step(across, up);
  }

  const listeners = {
    keydown, dblclick: reset,
    focus: () => drawn.element.matches(":focus-visible") && (reading ? read(reading) : step()),
    blur(event) {
      cursor.replaceChildren();
      // A tap on another drawing has shown its values already.
      if (!event.relatedTarget?.matches(".drawing")) hideTip();
    },
    pointerdown(event) {
      point(placeOf(event));
      if (event.pointerType !== "mouse" || event.button) return;
      dragged = placeOf(event);
      drawn.element.setPointerCapture(event.pointerId);
    },
    pointermove(event) {
      const to = placeOf(event);
      if (!dragged) return point(to);
      hideTip();
      cursor.replaceChildren(svg("path", {class: "selection", d: `M${dragged.x} ${dragged.y}H${to.x}V${to.y}H${dragged.x}z`}));
    },
    pointerup(event) {
      const from = dragged, to = placeOf(event);
      dragged = null;
      if (!from || Math.hypot(to.x - from.x, to.y - from.y) < 12) return;
      // A flat or narrow box leaves the other axis alone.
      const [a, b] = [shares(from), shares(to)], range = (k, length) => Math.abs(length) < 12 ? [0, 1] : [Math.max(Math.min(a[k], b[k]), 0), Math.min(Math.max(a[k], b[k]), 1)];
      show(...range(0, to.x - from.x), ...range(1, to.y - from.y));
    },
    pointerleave: event => event.pointerType === "mouse" && read(null),
  };

  const box = stage(width => {
    const [left, right, bottom, top] = state.zoom;
    if (!(left >= 0 && left + 1e-5 < right && right <= 1 && bottom >= 0 && bottom + 1e-5 < top && top <= 1)) state.zoom = [...whole];
    [drawn, cursor, reading] = [draw(width, false), svg("g"), null];
    hideTip();
    updateAddress();
    unzoom.disabled = state.zoom.join() === whole.join();
    return [fill(drawn.element, {tabindex: 0, role: "img", class: "drawing", "aria-label": drawn.name, ...listeners}, [cursor]), drawn.after];
  });
  const tool = (label, title, click) => html("button", {title, "aria-label": title, click}, label), unzoom = tool("reset", "Show everything", reset);
  const tools = html("div", {class: "tools"},
    html("span", {}, tool("+", "Zoom in", () => zoom(2)), tool("−", "Zoom out", () => zoom(0.5)), unzoom),
    html("span", {}, ["svg", "pdf", "png", "csv"].map(format => tool(format.toUpperCase(), `Download ${format.toUpperCase()}`, () => download(format, draw)))),
    copyButton("link", () => link(box.closest("section").id)));
  const element = html("div", {}, box, tools);
  // refit is for a change of what the axes show, to which the zoom does not carry over.
  return Object.assign(element, {redraw: box.redraw, refit() {
    state.zoom = [...whole];
    box.redraw();
  }});
}
