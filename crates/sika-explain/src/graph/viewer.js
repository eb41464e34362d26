// Draws the graph in `#data`. A project's text enters the page only through `textContent`.
"use strict";

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);

const HEIGHT = 26, ROW = 36, GAP = 90, TOGGLE = 38;
const STEP = 20; // How many nodes one click brings in.
const MOST_LISTED = 50;
const SECTIONS = ["Why this configuration", "Selects", "Execution platform", "Attributes"];

// A node's `deps` and `users` are the arrows that are not hidden, and `open` is how many of those `deps` are shown.
// `start` stands above all that nothing depends on.
const nodes = data.nodes.map((node) => ({ ...node, allDeps: [], allUsers: [], deps: [], users: [], open: 0 }));
const arrows = data.arrows.map(([from, to, stroke, groups]) => ({ from: nodes[from], to: nodes[to], stroke: data.strokes[stroke], groups }));
for (const arrow of arrows) {
  arrow.from.allDeps.push(arrow);
  arrow.to.allUsers.push(arrow);
}
const start = { deps: [], open: 0 };
const words = nodes.map((node) => `${node.name.startsWith("//") ? node.cell : ""}${node.name} ${node.rule}`.toLowerCase());

// `hidden` has a bit for each group of edges that is switched off. `reached` is all that the other edges lead to, and
// `layout` places it, if it is small enough to be shown whole.
let hidden = 0, reached = new Set(), layout = null;
let shown = [], pinned = new Set(), found = new Set(), selected = null;
let view = { x: 0, y: 0, scale: 1 };

function html(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS($("canvas").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// Hiding edges

function hide(groups) {
  hidden = groups;
  layout = data.layouts[hidden];
  const isDrawn = (arrow) => !(arrow.groups & hidden);
  reached = new Set(data.roots.map((index) => nodes[index]));
  for (const node of reached) node.allDeps.filter(isDrawn).forEach((arrow) => reached.add(arrow.to));
  for (const node of nodes) {
    node.deps = reached.has(node) ? node.allDeps.filter(isDrawn) : [];
    node.users = node.allUsers.filter((arrow) => isDrawn(arrow) && reached.has(arrow.from));
  }
  const visibleNodes = nodes.filter((node) => reached.has(node));
  const visibleArrows = visibleNodes.flatMap((node) => node.deps);
  start.deps = visibleNodes.filter((node) => !node.users.length).map((to) => ({ to }));
  if (layout) visibleNodes.forEach((node, index) => ([node.x, node.y] = layout.nodes[index]));
  visibleArrows.forEach((arrow, index) => (arrow.path = layout?.paths[index]));

  for (const checkbox of $("groups").querySelectorAll("input")) checkbox.checked = !(hidden & checkbox.value);
  const strokes = data.strokes.filter((stroke) => visibleArrows.some((arrow) => arrow.stroke === stroke));
  const colours = new Set(visibleNodes.map((node) => node.configuration));
  const configurations = data.configurations.filter((_, index) => colours.has(index));
  $("legend").replaceChildren(
    html("div", "", ...strokes.flatMap((stroke) => [svg("svg", {}, line("M0 5h34", stroke)), html("span", "", stroke.name)])),
    ...configurations.map((configuration) => html("div", "", swatch(configuration), configuration.name)));
  reset();
}

// Layout

// The open part of a collapsed graph, with a "more" node wherever a list was cut.
function gather() {
  const open = new Set([start, ...pinned]), stubs = [];
  for (const node of open) {
    node.deps.slice(0, node.open).forEach((arrow) => open.add(arrow.to));
    const rest = node.deps.length - node.open;
    if (node.open && rest > 0) {
      const name = `${rest} more…`;
      stubs.push({ name, width: name.length * 7.25 + 18, owner: node, deps: [], users: [] });
    }
  }
  open.delete(start);
  return [open, stubs];
}

// Puts each open node right of its open dependents, and as near to their height as there is room.
function arrange() {
  const [open, stubs] = gather();
  const above = new Map([...open].map((node) => [node, []]));
  const below = (node) => node.deps.map((arrow) => arrow.to).filter((dep) => open.has(dep));
  for (const node of open) below(node).forEach((dep) => above.get(dep).push(node));
  const waiting = new Map([...above].map(([node, users]) => [node, users.length]));
  const columns = [];
  for (let ready = [...open].filter((node) => !waiting.get(node)); ready.length; ) {
    columns.push(ready);
    ready = ready.flatMap(below).filter((dep) => !waiting.set(dep, waiting.get(dep) - 1).get(dep));
  }
  for (const stub of stubs) {
    const column = columns.findIndex((members) => members.includes(stub.owner)) + 1;
    (columns[column] ??= []).push(stub);
    above.set(stub, stub.owner === start ? [] : [stub.owner]);
  }
  let x = 0;
  for (const column of columns) {
    for (const node of column) {
      node.wish = above.get(node).reduce((sum, user, _, all) => sum + user.y / all.length, 0);
    }
    column.sort((one, other) => one.wish - other.wish);
    let floor = -Infinity, drift = 0;
    for (const node of column) {
      floor = node.y = Math.max(node.wish, floor + ROW);
      node.x = x;
      drift += (node.y - node.wish) / column.length;
    }
    if (x) column.forEach((node) => (node.y -= drift));
    x += column.reduce((widest, node) => Math.max(widest, node.width), 0) + TOGGLE + GAP;
  }
  shown = columns.flat();
}

function curve(from, to) {
  const left = from.x + from.width + TOGGLE, middle = (left + to.x) / 2;
  return `M${left} ${from.y}C${middle} ${from.y} ${middle} ${to.y} ${to.x} ${to.y}`;
}

// Drawing

function line(path, stroke) {
  const { colour, width, dashes, name } = stroke;
  return svg("path", { d: path, stroke: colour, "stroke-width": width, "stroke-dasharray": dashes, "marker-end": `url(#${name})` });
}

function box(node) {
  const fill = node.owner ? "white" : data.configurations[node.configuration].fill;
  node.element = svg("g", { class: node.owner ? "node more" : "node", transform: `translate(${node.x} ${node.y - HEIGHT / 2})` },
    svg("rect", { width: node.width, height: HEIGHT, rx: 5, fill }),
    svg("text", { x: 9, y: 17 }, node.name));
  node.element.onclick = () => (node.owner ? expand(node.owner, node.owner.open + STEP) : select(node));
  if (!layout && node.deps.length) {
    const toggle = svg("g", { class: "toggle", transform: `translate(${node.width + 2} 3)` },
      svg("rect", { width: TOGGLE - 2, height: 20, rx: 10 }),
      svg("text", { x: TOGGLE / 2 - 1, y: 14 }, node.open ? "−" : `+${node.deps.length}`));
    toggle.onclick = (event) => {
      event.stopPropagation();
      expand(node, node.open ? 0 : STEP);
    };
    node.element.append(toggle);
  }
  return node.element;
}

function draw() {
  if (layout) shown = nodes.filter((node) => reached.has(node));
  else arrange();
  const visible = new Set(shown), lines = document.createDocumentFragment(), boxes = document.createDocumentFragment();
  for (const node of shown) {
    for (const arrow of node.deps.filter((arrow) => visible.has(arrow.to))) {
      lines.append((arrow.element = line(arrow.path ?? curve(node, arrow.to), arrow.stroke)));
    }
    boxes.append(box(node));
  }
  $("arrows").replaceChildren(lines);
  $("nodes").replaceChildren(boxes);
  const count = shown.filter((node) => !node.owner).length;
  $("count").textContent = count < nodes.length ? `${count} of ${nodes.length} nodes` : `${count} nodes`;
  highlight();
}

function highlight() {
  const touching = new Set(selected ? [...selected.deps, ...selected.users] : []);
  const near = new Set([selected, ...[...touching].flatMap((arrow) => [arrow.from, arrow.to])]);
  $("scene").classList.toggle("focused", Boolean(selected));
  for (const node of shown) {
    node.element.classList.toggle("selected", node === selected);
    node.element.classList.toggle("near", near.has(node));
    node.element.classList.toggle("found", found.has(node));
    node.deps.forEach((arrow) => arrow.element?.classList.toggle("near", touching.has(arrow)));
  }
}

// Opens or closes a node, which stays where it is on the screen.
function expand(node, count) {
  const [x, y] = [node.x, node.y];
  node.open = count;
  if (!count) pinned = new Set([...pinned].filter((other) => other === node || !pathTo(other).includes(node)));
  draw();
  if (node !== start) look(view.x + (x - node.x) * view.scale, view.y + (y - node.y) * view.scale, view.scale);
}

// A shortest way down to a node from one that nothing depends on.
function pathTo(goal) {
  const next = new Map([[goal, null]]);
  for (const [node] of next) {
    if (!node.users.length) {
      const path = [];
      for (let step = node; step; step = next.get(step)) path.push(step);
      return path;
    }
    node.users.forEach(({ from }) => next.has(from) || next.set(from, node));
  }
}

function reveal(node) {
  if (!reached.has(node)) hide(0);
  if (!shown.includes(node)) {
    pinned = new Set([...pinned, ...pathTo(node)]);
    draw();
  }
  select(node);
  const { width, height } = $("canvas").getBoundingClientRect(), scale = Math.max(view.scale, 0.8);
  look(width / 2 - (node.x + node.width / 2) * scale, height / 2 - node.y * scale, scale);
}

// The panel and the search

function swatch(configuration) {
  const element = html("span", "swatch");
  element.style.background = configuration.fill;
  element.title = [configuration.name, ...configuration.values].join("\n");
  return element;
}

function links(items, describe) {
  const rows = items.slice(0, MOST_LISTED).map((item) => {
    const [node, remark] = describe(item);
    const button = html("button", "link", swatch(data.configurations[node.configuration]), node.name, html("span", "faint", ` ${remark}`));
    button.onclick = () => {
      $("results").hidden = true;
      reveal(node);
    };
    return button;
  });
  return items.length > MOST_LISTED ? [...rows, html("div", "faint", `… ${items.length - MOST_LISTED} more`)] : rows;
}

function select(node) {
  selected = node;
  highlight();
  $("panel").hidden = !node;
  if (!node) return;
  const configuration = data.configurations[node.configuration];
  const fact = ([subject, remark, place]) => html("div", "fact", html("span", "faint", place), subject, html("div", "remark", remark));
  const section = (title, rows) => (rows.length ? [html("h2", "", title), ...rows] : []);
  const kind = (arrow) => (arrow.stroke === data.strokes[0] ? "" : arrow.stroke.name);
  const close = Object.assign(html("button", "", "×"), { id: "close", ariaLabel: "Close", onclick: () => select(null) });
  $("panel").replaceChildren(
    close,
    html("h1", "", node.name),
    html("div", "", swatch(configuration), configuration.name),
    html("div", "faint", `${node.rule}, ${node.place}`),
    ...SECTIONS.flatMap((title, index) => section(title, node.facts[index].map((id) => fact(data.facts[id])))),
    ...section("Depends on", links(node.allDeps, (arrow) => [arrow.to, kind(arrow)])),
    ...section("Used by", links(node.allUsers, (arrow) => [arrow.from, kind(arrow)])));
  $("panel").scrollTop = 0;
  const covered = view.x + (node.x + node.width + TOGGLE) * view.scale + 20 - $("stage").clientWidth;
  if (covered > 0) look(view.x - covered, view.y, view.scale);
}

function search() {
  const terms = $("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = terms.length ? nodes.filter((_, index) => terms.every((term) => words[index].includes(term))) : [];
  matches.sort((one, other) => one.name.length - other.name.length);
  found = new Set(matches);
  $("results").hidden = !terms.length;
  $("results").replaceChildren(...(matches.length ? links(matches, (node) => [node, node.rule]) : ["Nothing matches"]));
  highlight();
}

// Moving about

function look(x, y, scale) {
  view = { x, y, scale };
  $("scene").setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
}

function zoom(factor, x = $("stage").clientWidth / 2, y = $("stage").clientHeight / 2) {
  const scale = Math.min(4, Math.max(0.02, view.scale * factor)), grown = scale / view.scale;
  look(x - (x - view.x) * grown, y - (y - view.y) * grown, scale);
}

function fit() {
  const all = $("scene").getBBox(), width = $("stage").clientWidth;
  const height = $("stage").clientHeight - $("legend").offsetHeight - 12;
  const scale = Math.max(0.02, Math.min(1.25, (width - 40) / all.width, (height - 40) / all.height));
  // A collapsed graph grows to the right.
  const left = layout ? (width - all.width * scale) / 2 : 20;
  look(left - all.x * scale, (height - all.height * scale) / 2 - all.y * scale, scale);
}

function reset() {
  nodes.forEach((node) => (node.open = 0));
  start.open = STEP;
  if (start.deps.length === 1) start.deps[0].to.open = STEP;
  pinned = new Set();
  draw();
  select(null);
  fit();
}

let dragged = 0;
$("canvas").onpointerdown = () => (dragged = 0);
$("canvas").onpointermove = (event) => {
  if (!event.buttons) return;
  dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
  look(view.x + event.movementX, view.y + event.movementY, view.scale);
};
$("canvas").addEventListener("click", (event) => {
  if (dragged > 4) event.stopPropagation();
  else if (event.target === $("canvas")) select(null);
  dragged = 0;
  $("results").hidden = true;
}, true);
$("canvas").addEventListener("wheel", (event) => {
  event.preventDefault();
  const { left, top } = $("canvas").getBoundingClientRect();
  zoom(Math.exp(-event.deltaY / 400), event.clientX - left, event.clientY - top);
}, { passive: false });

$("search").oninput = $("search").onfocus = search;
$("search").onkeydown = (event) => event.key === "Enter" && $("results").querySelector("button")?.click();
document.onkeydown = (event) => {
  if (event.key === "/" && event.target !== $("search")) {
    event.preventDefault();
    $("search").select();
  } else if (event.key === "Escape") {
    $("results").hidden = true;
    select(null);
  }
};
$("zoom-in").onclick = () => zoom(1.3);
$("zoom-out").onclick = () => zoom(1 / 1.3);
$("fit").onclick = fit;
$("reset").onclick = reset;
window.onresize = () => selected || fit();

document.title = `${data.title} – sika graph`;
$("title").textContent = data.title;
for (const { name, bit } of data.groups) {
  const checkbox = Object.assign(html("input", ""), { type: "checkbox", value: bit, onchange: () => hide(hidden ^ bit) });
  $("groups").append(html("label", "", checkbox, name));
}
if (data.groups.length) $("groups").prepend("Edges:");
hide(data.hidden);
