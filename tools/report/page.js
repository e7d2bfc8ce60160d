/* Draws the flame graph and the table of the HTML report from the data that write_html.c put in the page.
 * Names come from the program, so they only ever reach the page as text nodes. */
"use strict";

const ROW_PIXELS = 20, NARROWEST_PERCENT = 0.15, TABLE_ROWS = 100, SUMMARY_CALLERS = 2;
const VIEWS = {
  growth: {label: "growth", measures: ["growth"]},
  leaked: {label: "all leaks", measures: ["direct", "indirect"]},
  direct: {label: "direct leaks", measures: ["direct"]},
  indirect: {label: "indirect leaks", measures: ["indirect"]},
  reachable: {label: "still reachable", measures: ["reachable"]},
  reclaimed: {label: "reclaimed", measures: ["reclaimed"]},
  in_use: {label: "in use", measures: ["in_use"]},
  allocated: {label: "allocated", measures: ["allocated"]},
};

const byId = id => document.getElementById(id);
const {overview, locations, sites} = JSON.parse(byId("data").textContent);
const frames = locations.map(list => list.map(([name, whereabouts, module]) =>
  ({name, whereabouts, module, searched: [name, whereabouts, module].join("\n").toLowerCase()})));

let focused; // the node that fills the graph's width
let rowLimit = TABLE_ROWS;

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

const number = value => value.toLocaleString("en-US");
const amount = ({bytes, blocks}) => `${number(bytes)} bytes in ${number(blocks)} block${blocks === 1 ? "" : "s"}`;
const weight = item => Math.max(0, item[byId("unit").value]);
const query = () => byId("search").value.trim().toLowerCase();
const stackOf = site => site.calls.flatMap(call => frames[call]);
const tableRow = (...cells) => make("tr", "", ...cells.map(cell => make("td", "", cell)));

function total(entries) {
  const sum = key => entries.reduce((sofar, entry) => sofar + entry[key], 0);
  return {bytes: sum("bytes"), blocks: sum("blocks")};
}

/* One for each site and measure in view: direct before indirect, then the largest first. */
function chosenEntries() {
  const process = byId("process").value;
  const chosen = sites.filter(site => process === "all" || site.process === Number(process));
  return VIEWS[byId("measure").value].measures.flatMap(measure => chosen
    .filter(site => site.amounts[measure])
    .map(site => ({site, measure, stack: stackOf(site), bytes: site.amounts[measure][0], blocks: site.amounts[measure][1]}))
    .sort((a, b) => weight(b) - weight(a)));
}

function makeNode(parent, entries) {
  const depth = parent ? parent.depth + 1 : 0;
  return {parent, depth, entries, ...total(entries), weight: entries.reduce((sum, entry) => sum + weight(entry), 0)};
}

const frameAt = (entry, depth) => entry.stack[entry.stack.length - depth];

/* Worked out on demand, since most of a large tree is too narrow to be drawn. */
function childrenOf(node) {
  if (node.children) return node.children;
  const groups = new Map();
  for (const entry of node.entries) {
    const frame = frameAt(entry, node.depth + 1);
    if (!frame) continue;
    const key = `${frame.name}\n${frame.module}`;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(entry);
  }
  node.children = [...groups.values()].map(entries => makeNode(node, entries)).sort((a, b) => b.weight - a.weight);
  return node.children;
}

/* Warm colours, alike within a module. */
function hueOf({name, module}) {
  const hash = text => [...text].reduce((sum, letter) => (sum * 31 + letter.codePointAt(0)) % 9973, 0);
  return 4 + hash(module) % 4 * 11 + hash(name) % 13;
}

function makeBox(node, left, width) {
  const frame = node.depth ? frameAt(node.entries[0], node.depth) : {name: "all", module: ""};
  const box = make("button", "frame", frame.name), wanted = query();
  box.title = `${frame.name}: ${amount(node)}${frame.module && `, in ${frame.module}`}`;
  box.style.cssText = `left:${left}%;width:${width}%;top:${node.depth * ROW_PIXELS}px;--hue:${hueOf(frame)}`;
  box.classList.toggle("above", node.depth < focused.depth);
  if (wanted && node.depth && node.entries.some(entry => frameAt(entry, node.depth).searched.includes(wanted)))
    box.classList.add("match");
  box.onmouseenter = box.onfocus = () => { byId("detail").textContent = box.title; };
  box.onclick = () => {
    zoom(node);
    byId("flame").children[node.depth].focus({preventScroll: true});
  };
  return box;
}

function drawFlame() {
  const boxes = document.createDocumentFragment();
  for (let node = focused.parent; node; node = node.parent) boxes.prepend(makeBox(node, 0, 100));
  let deepest = 0;
  const pending = [[focused, 0, 100]];
  for (const [node, start, width] of pending) {
    boxes.append(makeBox(node, start, width));
    deepest = node.depth;
    let left = start;
    for (const child of childrenOf(node)) {
      const share = 100 * child.weight / focused.weight;
      if (share >= NARROWEST_PERCENT) pending.push([child, left, share]);
      left += share;
    }
  }
  byId("flame").replaceChildren(boxes);
  byId("flame").style.height = `${(deepest + 1) * ROW_PIXELS}px`;
}

function siteRow({site, measure, stack, bytes, blocks}) {
  const line = frame => [frame.name, " ", make("span", "whereabouts", frame.whereabouts)];
  const list = make("ol", "", ...stack.map(frame => make("li", "", ...line(frame))));
  list.start = 0;
  const callers = stack.slice(2, 2 + SUMMARY_CALLERS).map(frame => ` \u2190 ${frame.name}`);
  const details = make("details", "", make("summary", "", ...line(stack[1] || stack[0]), ...callers), list);
  if (site.cutShort) details.append(make("p", "", "Outer frames were not recorded."));
  if (site.chain && !measure.endsWith("direct")) details.append(make("p", "chain", `One is held by ${site.chain}`));
  const pid = String(overview.processes[site.process].pid);
  return tableRow(number(bytes), number(blocks), measure.replace("_", " "), pid, details);
}

function drawTable() {
  const wanted = query();
  const rows = focused.entries.filter(entry => !wanted || entry.stack.some(frame => frame.searched.includes(wanted)));
  const counted = `${number(rows.length)} ${wanted ? "matching " : ""}site${rows.length === 1 ? "" : "s"}`;
  byId("status").textContent = `${counted}: ${amount(total(rows))}`;
  byId("sites").tBodies[0].replaceChildren(...rows.slice(0, rowLimit).map(siteRow));
  byId("more").hidden = rows.length <= rowLimit;
}

function zoom(node) {
  focused = node;
  rowLimit = TABLE_ROWS;
  byId("reset").disabled = !node.parent;
  byId("detail").textContent = "Callers are above what they call. Click a frame to zoom in.";
  drawFlame();
  drawTable();
}

const showAll = () => zoom(makeNode(null, chosenEntries()));

function showOverview() {
  const command = overview.processes.length ? overview.processes[0].command : "";
  byId("title").textContent = overview.title;
  document.title = `${overview.title}: ${command || "gleaner"}`;
  byId("command").textContent = byId("command").title = command;
  byId("summary").textContent = overview.summary[0].toUpperCase() + overview.summary.slice(1);
  for (const gap of overview.gaps) byId("gaps").append(make("li", "", `Incomplete: ${gap}`));
  for (const note of overview.notes) byId("notes").append(make("li", "", `Note: ${note}`));
  byId("suppressions").hidden = !overview.rules.length;
  for (const [pattern, bytes, blocks] of overview.rules)
    byId("suppressions").querySelector("tbody").append(tableRow(number(bytes), number(blocks), pattern));
}

function setUpControls() {
  const offered = Object.entries(VIEWS).filter(([, view]) => overview.measures.includes(view.measures[0]));
  for (const [key, view] of offered) byId("measure").add(new Option(view.label, key));
  const [first] = offered.find(([, view]) => sites.some(site => view.measures.some(measure => site.amounts[measure])));
  byId("measure").value = first;

  const present = new Set(sites.map(site => site.process));
  byId("process").add(new Option("all processes", "all"));
  for (const index of present) {
    const {pid, command} = overview.processes[index];
    byId("process").add(new Option(`${pid} ${command.slice(0, 80)}`, index));
  }
  byId("process-choice").hidden = present.size < 2;

  for (const id of ["measure", "unit", "process"]) byId(id).onchange = showAll;
  byId("reset").onclick = showAll;
  byId("search").oninput = () => zoom(focused);
  byId("more").onclick = () => {
    rowLimit += 10 * TABLE_ROWS;
    drawTable();
  };
  document.onkeydown = event => { if (event.key === "Escape" && event.target !== byId("search")) showAll(); };
}

showOverview();
if (sites.length) {
  byId("findings").hidden = false;
  setUpControls();
  showAll();
}
