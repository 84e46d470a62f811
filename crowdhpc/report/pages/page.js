// Unpacks plotly.js, and draws each figure from the JSON inside it.
"use strict";

const NO_VALUE = 255;
const MILLISECONDS_A_FRAME = 150;
// In pixels, as in the style sheet.
const PAGE_WIDTH = 1050;
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#222" };
const DASHES = { dashed: "dash", dotted: "dot", hatched: "dot" };
const CONFIG = {
  displaylogo: false, showSendToCloud: false, responsive: true, doubleClick: "reset",
  modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d", "sendChartToCloud"],
};
const byId = id => document.getElementById(id);

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), letter => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

const atlases = {};
async function atlasNamed(name) {
  if (!atlases[name]) {
    atlases[name] = JSON.parse(byId(`atlas-${name}`).textContent);
    for (const layer of Object.values(atlases[name].layers)) layer.bytes = await unpacked(layer.bytes);
  }
  return atlases[name];
}

function rowsOf(atlas, layer, frame, floor) {
  const [columns, rows] = atlas.cells;
  const values = Array.from({ length: NO_VALUE + 1 }, (_, byte) =>
    byte == NO_VALUE ? null : layer.low + (layer.high - layer.low) * (byte / layer.steps) ** layer.power);
  const start = (frame * atlas.floors.length + floor) * rows * columns;
  const bytes = layer.bytes.slice(start, start + rows * columns);
  if (layer.power > 1) {
    for (let n = 0; n < bytes.length; n++) bytes[n] += n % columns && bytes[n - 1];
    for (let n = columns; n < bytes.length; n++) bytes[n] += bytes[n - columns];
  }
  return Array.from({ length: rows }, (_, row) =>
    Array.from(bytes.subarray(row * columns, (row + 1) * columns), byte => values[byte]));
}

function colourOf(layer, value) {
  if (value == null) return "rgba(0, 0, 0, 0)";
  const place = Math.min(Math.max((value - layer.low) / (layer.high - layer.low), 0), 1) * (layer.colours.length - 1);
  const [below, above] = [Math.floor, Math.ceil].map(round => layer.colours[round(place)]);
  const channel = (colour, n) => parseInt(colour.substr(1 + 2 * n, 2), 16);
  return `rgb(${[0, 1, 2].map(n => Math.round(channel(below, n) + place % 1 * (channel(above, n) - channel(below, n))))})`;
}

function heatmap(atlas, layer, rows) {
  const count = layer.colours.length, value = layer.high < 1 ? "%{z:.3~r}" : `%{z:.${layer.high < 100 ? 2 : 0}f}`;
  const trace = {
    type: "heatmap", z: rows, x0: atlas.first[0], y0: atlas.first[1], dx: atlas.width, dy: atlas.width,
    zmin: layer.low, zmax: layer.high, hoverongaps: false, zsmooth: layer.power > 1 && "fast",
    colorscale: layer.colours.map((colour, n) => [n / (count - 1), colour]),
    colorbar: { thickness: 12, outlinewidth: 0, title: { text: layer.unit, side: "right" } },
    hovertemplate: `${layer.title}: ${value} ${layer.unit}<br>at (%{x:.1f}, %{y:.1f})<extra></extra>`,
  };
  if (!layer.classes) return trace;
  return {
    ...trace, zmin: -0.5, zmax: count - 0.5, text: rows.map(row => row.map(value => layer.classes[Math.round(value)])),
    colorscale: layer.colours.flatMap((colour, n) => [[n / count, colour], [(n + 1) / count, colour]]),
    colorbar: { ...trace.colorbar, tickvals: layer.classes.map((_, n) => n), ticktext: layer.classes },
    hovertemplate: trace.hovertemplate.replace(value, "%{text}"),
  };
}

function stairTrace(stair, layer, frame) {
  const value = layer.onStairs?.[frame][stair.number];
  const shown = value == null ? "no value" : layer.classes?.[value] ?? `${+value.toPrecision(3)} ${layer.unit}`;
  return {
    x: stair.x, y: stair.y, mode: "lines", fill: "toself", fillcolor: colourOf(layer, value), hoveron: "fills",
    line: { color: "#6a3fb5", width: 1 }, hoverinfo: "text", text: `${stair.name}: ${shown}`,
  };
}

function featureTrace(feature, time) {
  const isOn = time == null || (feature.hours[0] <= time && time < (feature.hours[1] ?? Infinity));
  const colour = isOn ? feature.colour : "black";
  return {
    x: feature.x, y: feature.y, mode: "lines", visible: isOn || feature.kind != "threat",
    fill: feature.style == "filled" ? "toself" : "none", fillcolor: colour, hoverinfo: "skip",
    line: { color: colour, width: DASHES[feature.style] ? 1.2 : 3, dash: DASHES[feature.style] },
  };
}

function labelOf({ label, colour }) {
  return {
    text: label.text, x: label.at[0], y: label.at[1], showarrow: false, bgcolor: "rgba(255, 255, 255, 0.75)",
    xanchor: ["right", "center", "left"][label.side[0] + 1], yanchor: ["top", "middle", "bottom"][label.side[1] + 1],
    xshift: 3 * label.side[0], yshift: 3 * label.side[1], font: { size: 10, color: colour },
  };
}

// All that is not floor is filled in. The rings are joined into one, by way of a far corner.
function wallsOf(atlas, outline) {
  const [x0, x1, y0, y1] = atlas.bounds, far = 3 * Math.max(x1 - x0, y1 - y0);
  const x = [x0 - far, x1 + far, x1 + far, x0 - far, x0 - far, null, ...outline.x];
  const y = [y0 - far, y0 - far, y1 + far, y1 + far, y0 - far, null, ...outline.y];
  const joined = (values, home) => values.map(value => value ?? home);
  return [
    { x: joined(x, x0 - far), y: joined(y, y0 - far), mode: "none", fill: "toself", fillcolor: "#ddd", hoverinfo: "skip" },
    { ...outline, mode: "lines", line: { color: "#333", width: 1, simplify: false }, hoverinfo: "skip" },
  ];
}

// A map that is drawn again keeps its zoom.
function drawMap(plot, atlas, key, frame, number, config) {
  const layer = atlas.layers[key], floor = atlas.floors[number];
  frame = layer.frames > 1 ? frame : 0;
  const rows = rowsOf(atlas, layer, frame, number);
  const [x0, x1, y0, y1] = atlas.bounds, margin = floor.outline ? 0.08 * Math.max(x1 - x0, y1 - y0) : 0;
  const axis = (title, range) =>
    ({ title: { text: title, standoff: 4 }, range, showgrid: false, zeroline: false, exponentformat: "none", automargin: true });
  const layout = { font: FONT, margin: { l: 45, r: 10, t: 24, b: 38 }, showlegend: false, hovermode: "closest" };
  if (atlas.isLine) {
    const trace = { y: rows[0], x0: atlas.first[0], dx: atlas.width, mode: "lines", name: layer.title };
    const axes = { xaxis: axis("x (m)", plot.layout?.xaxis.range ?? [x0, x1]), yaxis: axis(layer.unit, [layer.low, layer.high * 1.03]) };
    return Plotly.react(plot, [trace], { ...layout, ...axes, hovermode: "x", height: 300 }, config);
  }
  const time = layer.frames > 1 ? atlas.times[frame] : null;
  const traces = [heatmap(atlas, layer, rows), ...floor.outline ? wallsOf(atlas, floor.outline) : []];
  if (layer.alarm && layer.high > layer.alarm) {
    const { z, x0, y0, dx, dy } = traces[0], contours = { coloring: "none", start: layer.alarm, end: layer.alarm, size: 1 };
    traces.push({ type: "contour", z, x0, y0, dx, dy, contours, line: { color: "deepskyblue", width: 2 }, hoverinfo: "skip" });
  }
  traces.push(...floor.stairs.map(stair => stairTrace(stair, layer, frame)));
  traces.push(...floor.features.map(feature => featureTrace(feature, time)));
  if (key == "margin" && atlas.overcome) {
    const marker = { symbol: "x-thin", line: { color: "black", width: 1.5 } };
    traces.push({ ...atlas.overcome[number], mode: "markers", marker, hovertemplate: "overcome<extra></extra>" });
  }
  const height = 66 + (plot.clientWidth - 130) * (y1 - y0 + 2 * margin) / (x1 - x0 + 2 * margin);
  return Plotly.react(plot, traces, {
    ...layout, height: Math.min(Math.max(height, 200), 640), dragmode: config.scrollZoom ? "pan" : "zoom",
    annotations: floor.features.filter(feature => feature.label).map(labelOf),
    xaxis: axis("x (m)", plot.layout?.xaxis.range ?? [x0 - margin, x1 + margin]),
    yaxis: { ...axis("y (m)", plot.layout?.yaxis.range ?? [y0 - margin, y1 + margin]), scaleanchor: "x" },
  }, config);
}

function player(figure, plot, atlas, firstFloor) {
  const [play, slider, clock, layers, floors] = ["play", "slider", "clock", "layer", "floor"].map(byId);
  for (const [key, layer] of Object.entries(atlas.layers)) layers.add(new Option(layer.name, key));
  atlas.floors.forEach((floor, n) => floors.add(new Option(floor.name, n, false, n == firstFloor), 0));
  floors.hidden = atlas.floors.length == 1;
  let timer = null;

  function show() {
    const layer = atlas.layers[layers.value], when = `${atlas.times[slider.value]} s`;
    slider.disabled = play.disabled = layer.frames == 1;
    if (timer && play.disabled) toggle();
    clock.textContent = layer.frames > 1 ? `t = ${when}` : "the whole run";
    figure.firstElementChild.textContent =
      layer.name + (layer.frames > 1 ? `, at ${when}` : "") + (floors.hidden ? "" : `: ${atlas.floors[floors.value].name}`);
    return drawMap(plot, atlas, layers.value, +slider.value, +floors.value, { ...CONFIG, scrollZoom: true });
  }

  function toggle() {
    const next = () => { slider.value = (+slider.value + 1) % atlas.times.length; show(); };
    timer = timer ? clearInterval(timer) : setInterval(next, MILLISECONDS_A_FRAME);
    play.textContent = timer ? "Pause" : "Play";
  }

  slider.oninput = layers.onchange = floors.onchange = show;
  play.onclick = toggle;
  return show();
}

async function draw(figure) {
  const wanted = JSON.parse(figure.querySelector("script").textContent), plot = figure.querySelector("div");
  if (!wanted.atlas) {
    const layout = { font: FONT, height: 300, margin: { l: 55, r: 10, t: 8, b: 40 }, hovermode: "x", ...wanted.layout };
    layout.hoverlabel = { namelength: -1 };
    layout.legend = figure.closest(".row") ? { orientation: "h", yanchor: "bottom", y: 1 } : {};
    layout.yaxis.automargin = true;
    return Plotly.newPlot(plot, wanted.traces, layout, CONFIG);
  }
  const atlas = await atlasNamed(wanted.atlas);
  if (wanted.plays) return player(figure, plot, atlas, wanted.floor);
  return drawMap(plot, atlas, wanted.layer, wanted.frame, wanted.floor, CONFIG);
}

// A table that is wider than the page is shrunk, since paper cannot be scrolled.
function fitTables() {
  for (const table of document.querySelectorAll("table")) {
    if (table.scrollWidth > PAGE_WIDTH) table.style.zoom = 0.98 * PAGE_WIDTH / table.scrollWidth;
  }
}

async function drawAll() {
  // While this frame is open the page counts as loading, so that nothing prints it half drawn.
  const pending = document.body.appendChild(Object.assign(document.createElement("iframe"), { hidden: true }));
  pending.contentDocument.open();
  try {
    const library = new TextDecoder().decode(await unpacked(JSON.parse(byId("plotly").textContent)));
    document.head.append(Object.assign(document.createElement("script"), { textContent: library }));
    for (const figure of document.querySelectorAll("figure")) await draw(figure);
    document.body.dataset.drawn = "true";
  } finally {
    pending.contentDocument.close();
    pending.remove();
  }
}

fitTables();
drawAll();
