// Draws the charts and tables in #data. Text reaches the document only through textContent.
"use strict";
(() => {
  const { charts, tables } = JSON.parse(document.getElementById("data").textContent);
  const FIRST_ROWS = 15;
  const AXIS = { gridcolor: "#e9edf1", zerolinecolor: "#aab4bf", automargin: true, title: { standoff: 10 } };
  const TEMPLATE = {
    layout: {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12.5, color: "#33414f" },
      margin: { l: 76, r: 24, t: 34, b: 44 },
      legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
      hoverlabel: { namelength: -1, bgcolor: "#fff", font: { color: "#1c2733" } },
      xaxis: AXIS,
      yaxis: AXIS,
    },
  };
  const CONFIG = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
    toImageButtonOptions: { scale: 2, filename: "chart" },
  };

  let hoursShown = null; // the zoom that all hourly charts share

  async function draw(chart) {
    const { data, layout, hourly } = structuredClone(chart.views[chart.select?.selectedIndex ?? 0]);
    if (hourly && hoursShown) layout.xaxis.range = [...hoursShown];
    chart.hourly = hourly;
    chart.node.style.height = `${layout.height}px`;
    await Plotly.newPlot(chart.node, data, { ...layout, template: TEMPLATE }, CONFIG);
    chart.node.on("plotly_relayout", (change) => shareZoom(chart, change));
  }

  function shareZoom(chart, change) {
    if (!chart.hourly || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    hoursShown = chart.node.layout.xaxis.range;
    for (const other of charts) {
      // Unlike relayout, update raises no relayout event, so the charts do not answer one another.
      if (other !== chart && other.hourly) Plotly.update(other.node, {}, { "xaxis.range": [...hoursShown] });
    }
  }

  function choose(chart) {
    const { label } = chart.views[chart.select.selectedIndex];
    for (const other of charts) {
      const index = other === chart ? chart.select.selectedIndex : other.views.findIndex((view) => view.label === label);
      if (other.menu !== chart.menu || !other.select || index < 0) continue;
      other.select.selectedIndex = index;
      draw(other);
    }
  }

  function written(value, form) {
    if (value === null) return "–";
    if (form === "text") return value;
    const number = form === "percent" ? 100 * value : value;
    const digits = Math.abs(number) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
    const signDisplay = form === "change" ? "exceptZero" : "auto";
    const text = (Math.abs(number) < 1e-5 ? 0 : number).toLocaleString("en-US", { ...digits, signDisplay });
    return form === "percent" ? `${text} %` : text;
  }

  function element(parent, tag, text = "", className = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
  }

  function showTable({ columns, sortBy }, card) {
    const [table, search, more] = ["table", "input", ".more"].map((selector) => card.querySelector(selector));
    const names = columns.filter((column) => column.form === "text");
    let direction = -1;
    let limit = FIRST_ROWS;

    function chosenRows() {
      const wanted = search.value.toLowerCase();
      const matches = (row) => names.some(({ values }) => values[row]?.toLowerCase().includes(wanted));
      const rows = [...columns[0].values.keys()].filter(matches);
      if (sortBy === null) return rows;
      const { values, form } = columns[sortBy];
      const order = form === "text" ? new Intl.Collator(undefined, { numeric: true }).compare : (a, b) => a - b;
      return rows.sort((a, b) => (values[a] === null) - (values[b] === null) || direction * order(values[a], values[b]));
    }

    function fill() {
      const rows = chosenRows();
      table.replaceChildren();
      const head = table.createTHead().insertRow();
      columns.forEach(({ heading, form }, index) => {
        const arrow = index !== sortBy ? "" : direction < 0 ? "\u00a0↓" : "\u00a0↑";
        element(element(head, "th", "", form), "button", heading + arrow).onclick = () => {
          direction = index === sortBy ? -direction : form === "text" ? 1 : -1;
          sortBy = index;
          fill();
        };
      });
      const body = table.createTBody();
      for (const row of rows.slice(0, limit)) {
        const line = body.insertRow();
        for (const { values, form } of columns) element(line, "td", written(values[row], form), form).title = values[row] ?? "";
      }
      more.hidden = rows.length <= limit;
      more.textContent = `Show more (${written(limit)} of ${written(rows.length)})`;
    }

    search.oninput = fill;
    more.onclick = () => {
      limit *= 4;
      fill();
    };
    fill();
  }

  async function start() {
    document.querySelectorAll(".rows").forEach((node, index) => showTable(tables[index], node.parentNode));
    for (const [index, node] of document.querySelectorAll(".chart").entries()) {
      const chart = Object.assign(charts[index], { node, select: node.parentNode.querySelector("select") });
      chart.select?.addEventListener("change", () => choose(chart));
      await draw(chart);
      await new Promise((resolve) => setTimeout(resolve)); // let the browser paint the top of the page first
    }
    document.body.dataset.drawn = "all";
  }

  start();
})();
