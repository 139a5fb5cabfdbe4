// Tables that sort and filter. Text reaches the document only through textContent.
"use strict";
const FIRST_ROWS = 15;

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

function showTable({ columns, sortBy: opening }, card) {
  const [table, search, more] = ["table", "input", ".more"].map((selector) => card.querySelector(selector));
  const names = columns.filter((column) => column.form === "text");
  let sortBy = columns.findIndex((column) => column.heading === opening);
  let direction = -1;
  let limit = FIRST_ROWS;

  function chosenRows() {
    const wanted = search.value.toLowerCase();
    const matches = (row) => names.some(({ values }) => values[row]?.toLowerCase().includes(wanted));
    const rows = [...columns[0].values.keys()].filter(matches);
    if (sortBy < 0) return rows;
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
      for (const { values, form, colours } of columns) {
        const cell = element(line, "td", written(values[row], form), colours.length ? `${form} swatch` : form);
        cell.title = values[row] ?? "";
        if (colours.length) cell.style.setProperty("--swatch", colours[row]);
      }
    }
    more.hidden = rows.length <= limit;
    more.textContent = `Show more (${written(limit)} of ${written(rows.length)})`;
  }

  search.hidden = columns[0].values.length <= FIRST_ROWS;
  search.oninput = fill;
  more.onclick = () => {
    limit *= 4;
    fill();
  };
  fill();
}
