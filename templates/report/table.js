// A sortable table that draws one page at a time. Values only ever become text nodes.

const PAGE_ROWS = 25;

/**
 * @template T
 * @typedef {object} Column
 * @property {string} name
 * @property {(row: T) => Value} value
 * @property {(row: T) => string} [text]
 * @property {(row: T) => string} [style]
 */

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag @param {string} className @param {(Node | string)[]} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @param {string} text @param {boolean} enabled @param {() => void} action */
function button(text, enabled, action) {
  return Object.assign(element("button", "", text), { disabled: !enabled, onclick: action });
}

/**
 * @template T
 * @param {HTMLElement} host Remembers the order between drawings.
 * @param {Column<T>[]} columns @param {T[]} rows
 */
function drawTable(host, columns, rows, page = 0) {
  const sorter = columns.find((column) => column.name === host.dataset.sort);
  const direction = Number(host.dataset.direction ?? 1);
  const keyed = rows.map((row) => ({ row, key: sorter?.value(row) }));
  const start = page * PAGE_ROWS;
  const visible = keyed.sort((left, right) => order(left.key, right.key, direction)).slice(start, start + PAGE_ROWS);
  const alignments = columns.map((column) => (visible.some(({ row }) => typeof column.value(row) === "number") ? "number" : ""));

  const headings = columns.map((column, index) => {
    const sort = () => {
      Object.assign(host.dataset, { sort: column.name, direction: column === sorter ? -direction : 1 });
      drawTable(host, columns, rows);
    };
    const heading = element("th", alignments[index], button(column.name, true, sort));
    if (column === sorter) heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    return heading;
  });
  const lines = visible.map(({ row }) => {
    const cells = columns.map((column, index) => {
      const text = column.text?.(row) ?? String(column.value(row) ?? "");
      return Object.assign(element("td", column.style?.(row) ?? alignments[index], text), { title: text });
    });
    return element("tr", "", ...cells);
  });
  const table = element("table", "", element("thead", "", element("tr", "", ...headings)), element("tbody", "", ...lines));
  host.replaceChildren(element("div", "scroll", table));
  if (rows.length > PAGE_ROWS) {
    const previous = button("Previous", page > 0, () => drawTable(host, columns, rows, page - 1));
    const next = button("Next", start + PAGE_ROWS < rows.length, () => drawTable(host, columns, rows, page + 1));
    host.append(element("div", "pager", `${start + 1}–${start + visible.length} of ${rows.length}`, previous, next));
  }
}
