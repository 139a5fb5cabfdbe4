// Draws the charts and tables in #data.
const { charts, tables, template } = JSON.parse(document.getElementById("data").textContent);
const NARROW_PIXELS = 560;
const NARROW_LABELS = { heatmap: 15, bar: 25 }; // characters
const LEGEND_ROW = 30; // pixels, which every chart's height allows for
const CONFIG = {
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  toImageButtonOptions: { scale: 2, filename: "chart" },
};

let zoom = null; // the positions that all charts along time show, or null for the whole horizon

const viewOf = (chart) => chart.views[chart.select?.selectedIndex ?? 0];

function shortened(label, most) {
  const letters = label.match(/&\w+;|./gsu) ?? [];
  const head = Math.floor(0.4 * most);
  return letters.length <= most ? label : [...letters.slice(0, head), "…", ...letters.slice(head + 1 - most)].join("");
}

// On a phone the plot gets all the width that it can, and a finger scrolls the page until a tool is chosen.
function narrowed(layout, [{ type } = {}]) {
  layout.margin = { ...layout.margin, l: 8, r: layout.margin?.r ?? 10 };
  layout.font = { size: 11 };
  layout.legend = { font: { size: 10 }, tracegroupgap: 0 };
  layout.dragmode = false;
  for (const [key, axis] of Object.entries(layout)) {
    if (!/^[xy]axis/.test(key)) continue;
    const ticktext = axis.ticktext?.map((label) => shortened(label, NARROW_LABELS[type]));
    if (ticktext) Object.assign(axis, { ticktext, tickfont: { size: 9.5 }, ticklen: 2 });
    else if (axis.exponentformat) Object.assign(axis, { exponentformat: "SI", minexponent: 3 });
    axis.title = { ...axis.title, standoff: key.startsWith("y") ? 4 : 10, font: { size: 11 } };
  }
}

async function draw(chart) {
  const { node } = chart;
  const view = viewOf(chart);
  const width = node.clientWidth;
  const layout = { ...structuredClone(view.layout), template, width, uirevision: chart.revision };
  let { data } = view;
  if (view.clock) {
    const { traces, xaxis, note } = alongTime(view, zoom ?? [-0.5, view.clock.periods - 0.5], width - 80);
    [data, layout.xaxis, node.previousSibling.textContent] = [traces, xaxis, note];
    xaxis.uirevision = Math.random(); // the shared zoom always wins over the chart's own
  }
  if (width < NARROW_PIXELS) narrowed(layout, data);
  if (view.square) layout.height = Math.min(layout.height, width + 60);

  const plot = (height) => {
    node.style.height = `${height}px`;
    const config = { ...CONFIG, doubleClick: view.clock ? false : "reset+autosize" };
    return Plotly.react(node, data, { ...layout, height }, config);
  };
  const { height } = layout;
  await plot(height + chart.extra);
  const extra = Math.max((node.querySelector(".legend .bg")?.height.baseVal.value ?? 0) - LEGEND_ROW, 0);
  if (extra !== chart.extra) await plot(height + (chart.extra = extra));
}

async function drawEach(chosen) {
  for (const chart of chosen) {
    await draw(chart);
    await new Promise((resolve) => setTimeout(resolve)); // let the browser paint and listen
  }
}

// The chart at hand comes first.
function shareZoom(chart, positions) {
  zoom = positions;
  drawEach([chart, ...charts.filter((other) => other !== chart && other.node?.data && viewOf(other).clock)]);
}

function listen(chart) {
  chart.select?.addEventListener("change", () => choose(chart));
  chart.node.on("plotly_relayout", (change) => {
    const { clock } = viewOf(chart);
    if (!clock || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    shareZoom(chart, change["xaxis.autorange"] ? null : chart.node.layout.xaxis.range.map((x) => toPosition(clock, x)));
  });
  chart.node.on("plotly_doubleclick", () => {
    if (!viewOf(chart).clock) return;
    chart.revision++;
    shareZoom(chart, null);
  });
}

function choose(chart) {
  const { label } = viewOf(chart);
  for (const other of charts) {
    const index = other === chart ? chart.select.selectedIndex : other.views.findIndex((view) => view.label === label);
    if (other.menu !== chart.menu || !other.select || index < 0) continue;
    other.select.selectedIndex = index;
    other.revision++;
    draw(other);
  }
}

async function start() {
  document.querySelectorAll(".rows").forEach((node, index) => showTable(tables[index], node.parentNode));
  document.querySelectorAll(".chart").forEach((node, index) => {
    Object.assign(charts[index], { node, select: node.parentNode.querySelector("select"), revision: 1, extra: 0 });
  });
  for (const chart of charts) {
    await drawEach([chart]);
    listen(chart);
  }
  let timer;
  new ResizeObserver(() => {
    clearTimeout(timer);
    timer = setTimeout(() => drawEach(charts.filter(({ node }) => node.layout.width !== node.clientWidth)), 150);
  }).observe(document.querySelector("main"));
  document.body.dataset.drawn = "all";
}

start();
