// Draws a timeline from the JSON in the page. Names from the host are only ever set as text.
"use strict";

const byId = id => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const LEFT = 118, RIGHT = 14, TOP = 10, HEAP_HEIGHT = 200, LANE_HEIGHT = 18, SMALL_HEIGHT = 150;
const MEANINGS = {
  allocated: "Bytes allocated, with garbage that is not reclaimed yet",
  live: "What the last cycle marked, and the growth since. The goal is for this.",
  goal: "The size by which the next cycle should end",
  resident: "The whole process's resident memory. The limit is for this.",
  limit: "The memory limit",
};
const CHORES = ["assist", "sweep", "scavenge"];
const HINT = "Drag to zoom in.";
let process, view, hidden;

function scaled(value, step, units) {
  let unit = 0;
  for (; value >= step && unit < units.length - 1; unit++) value /= step;
  return `${Number(value.toPrecision(value < 1000 ? 3 : 4))} ${units[unit]}`;
}
const showBytes = bytes => scaled(bytes, 1024, ["B", "KiB", "MiB", "GiB", "TiB"]);
const showTime = ns => scaled(ns, 1000, ["ns", "\u00b5s", "ms", "s"]);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// A moment, with enough digits to tell it from one that is `step` away.
function showMoment(ns, step) {
  const [unit, name] = process.duration_ns >= 1e9 ? [1e9, "s"] : [1e6, "ms"];
  return `${(ns / unit).toFixed(Math.max(0, Math.ceil(Math.log10(unit / step) - 1e-9)))} ${name}`;
}

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Empties a chart, and returns it with its width.
function clear(id, height) {
  const chart = byId(id);
  chart.replaceChildren();
  chart.setAttribute("height", height);
  return [chart, chart.getBoundingClientRect().width];
}

function label(chart, x, y, anchor, text) {
  return add(chart, "text", {x, y, "text-anchor": anchor}, text);
}

function level(chart, left, right, y, text) {
  add(chart, "line", {class: "grid", x1: left, x2: right, y1: y, y2: y});
  label(chart, left - 6, y + 4, "end", text);
}

function upright(chart, x, bottom, text) {
  add(chart, "line", {class: "grid", x1: x, x2: x, y1: TOP, y2: bottom});
  label(chart, x, bottom + 14, "middle", text);
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map(factor => factor * power).find(step => step >= least);
}

function pairs(flat) {
  return Array.from({length: flat.length / 2}, (_, i) => [flat[2 * i], flat[2 * i + 1]]);
}

const valueAt = (name, ns) => pairs(process.series[name]).findLast(([time]) => time <= ns)?.[1] ?? 0;
const shownSeries = () => Object.keys(MEANINGS).filter(name => !hidden.has(name) && process.series[name].length);

// Cycles and pauses, then phases, then what the program's threads did, then the workers.
function lanes() {
  return process.activities.map((activity, i) => {
    const kind = activity.name === "pause" ? "pause" :
      ![...CHORES, "worker"].includes(activity.name) ? "phase" : activity.on_workers ? "workers" : "chore";
    const rank = activity.name === "cycle" ? -1 : ["pause", "phase", "chore", "workers"].indexOf(kind);
    const twin = process.activities.some(other => other !== activity && other.name === activity.name);
    const title = twin ? `${activity.name} (${activity.on_workers ? "workers" : "program"})` : activity.name;
    return {...activity, title, kind, rank, gap: process.lanes[i].gap, spans: pairs(process.lanes[i].spans)};
  }).sort((a, b) => a.rank - b.rank);
}

// A sample holds until the next. A goal or a limit of zero is none.
function drawSizes(chart, x, right) {
  const curves = shownSeries().map(name => {
    const inside = pairs(process.series[name]).filter(([time]) => time > view[0] && time < view[1]);
    return [name, [[view[0], valueAt(name, view[0])], ...inside, [view[1], valueAt(name, view[1])]]];
  });
  const most = curves.flatMap(([, points]) => points).reduce((most, [, bytes]) => Math.max(most, bytes), 1024);
  const step = 2 ** Math.ceil(Math.log2(most / 6)), top = Math.ceil(most / step) * step;
  const y = bytes => (TOP + HEAP_HEIGHT * (1 - bytes / top)).toFixed(1);
  for (let bytes = 0; bytes <= top; bytes += step) level(chart, LEFT, right, +y(bytes), showBytes(bytes));
  for (const [name, points] of curves) {
    const path = points.map(([time, bytes], i) => {
      const at = x(time).toFixed(1), drawing = i && points[i - 1][1];
      return drawing ? `H${at}` + (bytes ? `V${y(bytes)}` : "") : bytes ? `M${at} ${y(bytes)}` : "";
    });
    add(chart, "path", {class: `curve ${name}`, d: path.join("")});
  }
}

// A span is at least a pixel wide, and those that then touch are drawn as one.
function drawLane(chart, lane, x, top) {
  const boxes = [];
  for (const [start, length] of lane.spans) {
    if (start + length < view[0] || start > view[1]) continue;
    const left = x(Math.max(start, view[0])), right = Math.max(x(Math.min(start + length, view[1])), left + 1);
    if (boxes.length && left <= boxes.at(-1)[1]) boxes.at(-1)[1] = right;
    else boxes.push([left, right]);
  }
  const path = boxes.map(([left, right]) => `M${left} ${top + 2}H${right}v${LANE_HEIGHT - 4}H${left}z`);
  add(chart, "path", {class: `solid lane ${lane.kind}`, d: path.join("")});
  label(chart, LEFT - 6, top + LANE_HEIGHT - 5, "end", lane.title).classList.add("lane-name");
}

function drawRun() {
  const all = lanes(), lanesTop = TOP + HEAP_HEIGHT + 12, bottom = lanesTop + all.length * LANE_HEIGHT;
  const [chart, width] = clear("run", bottom + 20), right = width - RIGHT, length = view[1] - view[0];
  const x = ns => LEFT + (right - LEFT) * (ns - view[0]) / length;
  const step = roundStep(length / Math.max(2, (right - LEFT) / 90));
  for (let ns = Math.ceil(view[0] / step) * step; x(ns) < width - 30; ns += step)
    upright(chart, x(ns), bottom, showMoment(ns, step));
  drawSizes(chart, x, right);
  all.forEach((lane, i) => drawLane(chart, lane, x, lanesTop + i * LANE_HEIGHT));

  const offset = event => Math.min(Math.max(event.clientX - chart.getBoundingClientRect().left, LEFT), right);
  const timeAt = at => view[0] + length * (at - LEFT) / (right - LEFT), pixel = length / (right - LEFT);
  const selection = add(chart, "rect", {class: "selection", y: TOP, height: bottom - TOP, width: 0});
  let from = null;
  chart.onpointerdown = event => {
    from = offset(event);
    chart.setPointerCapture(event.pointerId);
  };
  chart.onpointermove = event => {
    const at = offset(event), row = (event.clientY - chart.getBoundingClientRect().top - lanesTop) / LANE_HEIGHT;
    byId("detail").textContent = describe(all[Math.floor(row)], timeAt(at), pixel);
    if (from === null) return;
    selection.setAttribute("x", Math.min(from, at));
    selection.setAttribute("width", Math.abs(from - at));
  };
  chart.onpointerup = event => {
    const ends = [from ?? offset(event), offset(event)].sort((a, b) => a - b);
    zoom(...(ends[1] - ends[0] > 3 ? ends.map(timeAt) : view));
  };
}

function describe(lane, ns, pixel) {
  if (!lane) {
    const sizes = shownSeries().filter(name => valueAt(name, ns)).map(name => `${name} ${showBytes(valueAt(name, ns))}`);
    return `At ${showMoment(ns, pixel)}: ${sizes.join(", ")}`;
  }
  const span = lane.spans.find(([start, length]) => start - 2 * pixel <= ns && ns <= start + length + 2 * pixel);
  const overall = `${lane.title}: ${counted(lane.count, "time")}, ${showTime(lane.total_ns)} in all.`;
  if (lane.gap) return `${overall} Those less than ${showTime(lane.gap)} apart are drawn as one; Perfetto shows each.`;
  return span ? `${overall} Here ${showTime(span[1])}, from ${showMoment(span[0], pixel)}.` : overall;
}

function zoom(from, to) {
  view = [Math.max(from, 0), Math.max(to, from + 1000)];
  byId("reset").disabled = view[0] === 0 && view[1] >= process.duration_ns;
  byId("detail").textContent = HINT;
  drawRun();
}

function drawHistogram() {
  const [chart, width] = clear("histogram", SMALL_HEIGHT + 36), buckets = process.pauses.histogram;
  const most = Math.max(...buckets.map(bucket => bucket.count)), each = Math.min((width - 50) / buckets.length, 90);
  const bottom = TOP + SMALL_HEIGHT + 6;
  buckets.forEach((bucket, i) => {
    const x = 25 + i * each, height = bucket.count && Math.max(1, (SMALL_HEIGHT - 8) * bucket.count / most);
    add(chart, "rect", {class: "solid pause", x: x + 1, y: bottom - height, width: each - 2, height});
    if (bucket.count) label(chart, x + each / 2, bottom - height - 4, "middle", bucket.count).classList.add("count");
    if (i % Math.ceil(50 / each) === 0) label(chart, x, bottom + 14, "middle", showTime(bucket.from_ns));
    if (i === buckets.length - 1 && each >= 50 && bucket.below_ns)
      label(chart, x + each, bottom + 14, "middle", showTime(bucket.below_ns));
  });
}

function drawUtilisation() {
  const [chart, width] = clear("mmu", SMALL_HEIGHT + 36), windows = process.mmu, left = 40, right = width - 24;
  if (!windows.length) return;
  const first = windows[0].window_ns, last = windows.at(-1).window_ns;
  const x = ns => left + (right - left) * Math.log(ns / first) / (Math.log(last / first) || 1);
  const y = share => TOP + (SMALL_HEIGHT + 6) * (1 - share);
  for (const share of [0, .25, .5, .75, 1]) level(chart, left, right, y(share), `${100 * share}%`);
  for (let ns = 1e4; ns <= last; ns *= 10) upright(chart, x(ns), y(0), showTime(ns));
  for (const [key, ink] of [["worst_thread", "by-chores"], ["pauses", "by-pauses"]]) {
    add(chart, "polyline", {class: `curve ${ink}`, points: windows.map(each => `${x(each.window_ns)},${y(each[key])}`).join(" ")});
    for (const each of windows) {
      const dot = add(chart, "circle", {class: `solid ${ink}`, cx: x(each.window_ns), cy: y(each[key]), r: 2.5});
      add(dot, "title", {}, `${(100 * each[key]).toFixed(1)}% of any ${showTime(each.window_ns)}`);
    }
  }
}

function writeWords() {
  const {pauses, memory_limit_bytes: limit} = process;
  byId("summary").textContent = `${showTime(process.duration_ns)}, ${counted(process.cycles, "cycle")}. ` +
    `Highest samples: heap ${showBytes(process.heap_peak_bytes)}, resident ${showBytes(process.resident_peak_bytes)}. ` +
    `Memory limit: ${limit ? showBytes(limit) : "none"}.`;
  byId("pauses").textContent = !pauses.count ? "There were no pauses." :
    `${counted(pauses.count, "pause")}, taking ${showTime(pauses.total_ns)} in all. Median ${showTime(pauses.median_ns)}, ` +
    `99th percentile ${showTime(pauses.p99_ns)}, longest ${showTime(pauses.max_ns)}.`;
  const notes = [...data.notes];
  if (!process.ended) notes.push("This timeline has no end: the process is still running, was killed or called exec.");
  if (process.dropped_events)
    notes.push(`${counted(process.dropped_events, "event")} were dropped, ${pauses.dropped} of them pauses, because the ` +
      "file could not take them. The count, sum, longest and histogram of pauses include those; nothing else does.");
  byId("notes").replaceChildren();
  for (const note of notes) add(byId("notes"), "li", {}, note);
}

function writeLegend() {
  byId("legend").replaceChildren();
  for (const [name, title] of Object.entries(MEANINGS)) {
    if (!pairs(process.series[name]).some(([, bytes]) => bytes)) continue;
    const item = add(byId("legend"), "label", {title}), box = add(item, "input", {type: "checkbox"});
    add(item, "span", {class: `key ${name}`}, name);
    box.checked = !hidden.has(name);
    box.onchange = () => {
      hidden[box.checked ? "delete" : "add"](name);
      drawRun();
    };
  }
}

function draw() {
  drawRun();
  drawHistogram();
  drawUtilisation();
}

function choose(index) {
  process = data.processes[index];
  // A limit that is far away would flatten the rest.
  hidden = new Set(process.memory_limit_bytes > 8 * process.resident_peak_bytes ? ["limit"] : []);
  byId("longest").disabled = !lanes().some(lane => lane.kind === "pause" && !lane.gap);
  writeWords();
  writeLegend();
  zoom(0, process.duration_ns);
  draw();
}

for (const each of data.processes)
  add(byId("process"), "option", {}, `${each.name}, process ${each.pid} (${counted(each.cycles, "cycle")})`);
byId("process").onchange = event => choose(event.target.selectedIndex);
byId("reset").onclick = () => zoom(0, process.duration_ns);
byId("longest").onclick = () => {
  const [start, length] = lanes().find(lane => lane.kind === "pause").spans.reduce((a, b) => b[1] > a[1] ? b : a);
  zoom(start - 4 * length, Math.min(start + 5 * length, process.duration_ns));
};
window.onresize = draw;
choose(0);
