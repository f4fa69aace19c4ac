// A click on a heading sorts by that column, and another reverses it. Blanks stay last.
const collator = new Intl.Collator("en", { numeric: true });

function sortKey(cell, isNumeric) {
  const text = cell.textContent.trim();
  if (text === "" || text === "–") return null;
  const number = Number(text.replaceAll(",", "").replace("∞", "Infinity"));
  return isNumeric && !Number.isNaN(number) ? number : text;
}

function sortBy(heading) {
  const table = heading.closest("table"), body = table.tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const isNumeric = heading.classList.contains("number");
  const rows = [...body.rows].map(row => [sortKey(row.cells[heading.cellIndex], isNumeric), row]);
  const rank = key => key === null ? 2 : typeof key === "string" ? 1 : 0;
  const compare = (a, b) => typeof a === "string" ? collator.compare(a, b) : (a > b) - (a < b);
  rows.sort(([a], [b]) => rank(a) - rank(b) || sign * compare(a, b));
  body.append(...rows.map(([, row]) => row));
}

for (const heading of document.querySelectorAll("thead th")) {
  if (heading.closest("table").tBodies[0].rows.length < 2) continue;
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  button.onclick = () => sortBy(heading);
  heading.append(button);
}
