// Sorts the tables, and hides planners and budgets. It works out no statistic.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const nameOf = (cell) => cell.firstChild?.textContent ?? "";
const isLabel = (cell) => cell.matches(".label");

// Entries without a number, and those over budget, come last in either direction.
function order(first, second, direction) {
  const rank = (cell) => (cell.dataset.value === undefined ? 2 : Number(cell.matches(".late")));
  const byText = nameOf(first).localeCompare(nameOf(second), "en", { numeric: true });
  const byValue = first.dataset.value - second.dataset.value;
  return rank(first) - rank(second) || direction * (rank(first) === 2 ? byText : byValue);
}

function sortRows(table, head, direction) {
  const column = head.cellIndex;
  for (const body of table.tBodies) {
    const rows = [...body.rows].filter((row) => nameOf(row.cells[0]) !== "total");
    rows.sort((first, second) => order(first.cells[column], second.cells[column], direction));
    body.prepend(...rows);
  }
}

function sortPlanners(table, label, direction) {
  const entries = [...label.parentElement.cells].filter((cell) => !isLabel(cell));
  entries.sort((first, second) => order(first, second, direction));
  const columns = entries.map((cell) => cell.cellIndex);
  for (const row of table.rows) row.append(...columns.map((column) => row.cells[column]));
}

function makeSorter(cell, sort) {
  let direction = -1;
  cell.tabIndex = 0;
  cell.onclick = () => {
    direction = -direction;
    sort(cell.closest("table"), cell, direction);
  };
  cell.onkeydown = (event) => event.key === "Enter" && cell.click();
}

function showChosen() {
  const unchosen = (name) => all(`[name=${name}] input:not(:checked)`).map((box) => box.value);
  const planners = unchosen("Planners");
  const budgets = unchosen("Budgets");
  const isUnchosen = (cell) => [...planners, ...budgets].includes(nameOf(cell));
  document.getElementById("partial").hidden = !planners.length;
  for (const part of all("[data-budget]")) part.hidden = budgets.includes(part.dataset.budget);
  for (const table of all("table")) {
    const heads = all("th", table);
    for (const row of table.rows) {
      row.hidden = all("td.label", row).some(isUnchosen);
      heads.forEach((head, column) => (row.cells[column].hidden = !isLabel(head) && isUnchosen(head)));
    }
  }
}

for (const head of all("th")) makeSorter(head, sortRows);
for (const label of all(".by-planner td:first-child")) makeSorter(label, sortPlanners);
document.addEventListener("change", showChosen);
