"use strict";

// Elements and controls. Labels enter the page only as text nodes, never as markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (name === "colour") element.style.color = value;
    else if (value != null) element.setAttribute(name, value);
  }
  for (const child of children.flat(2)) if (child) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// tabs, menu and checkbox keep state[key] up to date, and then call changed.
function tabs(state, key, labels, changed) {
  const buttons = labels.map((label, i) => html("button", {
    "aria-pressed": i === state[key],
    click() {
      state[key] = i;
      buttons.forEach((button, k) => button.setAttribute("aria-pressed", k === i));
      changed();
    },
  }, label));
  return html("span", {class: "tabs"}, buttons);
}

// The options of a menu are pairs of an integer and a label.
function menu(state, key, name, options, changed) {
  const select = html("select", {change() { state[key] = Number(select.value); changed(); }},
    options.map(([value, label]) => html("option", {value}, label)));
  select.value = state[key];
  return html("label", {}, name, select);
}

function checkbox(state, key, name, changed) {
  const box = html("input", {type: "checkbox", change() { state[key] = box.checked; changed(); }});
  box.checked = state[key];
  return html("label", {}, box, name);
}

const tip = document.getElementById("tip");

function showTip(event, heading, rows) {
  tip.replaceChildren(html("b", {}, heading),
    html("table", {}, rows.map(cells => html("tr", {}, cells.map(cell => html("td", {}, cell))))));
  tip.hidden = false;
  tip.style.left = "0";
  const {width, height} = tip.getBoundingClientRect();
  const fits = event.clientX + 16 + width < document.documentElement.clientWidth;
  tip.style.left = `${fits ? event.clientX + 16 : Math.max(4, event.clientX - 16 - width)}px`;
  tip.style.top = `${Math.max(4, Math.min(event.clientY + 16, innerHeight - height - 4))}px`;
}

function hideTip() {
  tip.hidden = true;
}

const stages = [];

// A stage is a box whose content is drawn for its width, by fitStages.
function stage(draw) {
  const box = html("div");
  box.redraw = () => {
    box.drawnWidth = box.clientWidth;
    if (box.isConnected) box.replaceChildren(...[draw(Math.max(box.clientWidth, 280))].flat().filter(Boolean));
  };
  stages.push(box);
  return box;
}

function fitStages() {
  for (const box of stages) if (box.drawnWidth !== box.clientWidth) box.redraw();
}
