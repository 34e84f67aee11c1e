// Shows the search graph as a tree. Rows are made only when their parent is opened.
"use strict";

const graph = JSON.parse(document.getElementById("graph").textContent);
const { nodes, actions, edges, names } = graph;
const ROWS_AT_ONCE = 100;
const ROWS_UNFOLDED = 500;
const TIE = 1e-10;

const range = (first, end) => Array.from({ length: end - first }, (_, index) => first + index);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function format(value, digits = 6) {
  const number = Number(value);
  if (Number.isFinite(number)) return String(Number(number.toPrecision(digits)));
  return number > 0 ? "∞" : "-∞";
}

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

// `parts` are [class, text], or false. `children` gives functions that each make a branch.
function branch(className, parts, children) {
  const whole = element(children ? "details" : "div", className);
  const row = whole.appendChild(element(children ? "summary" : "div", "row"));
  row.append(...parts.filter(Boolean).map((part) => element("span", ...part)));
  if (children) {
    let below;
    whole.fill = () => (below ??= showSome(whole.appendChild(element("div", "below")), children()));
    whole.addEventListener("toggle", whole.fill);
  }
  return whole;
}

function showSome(below, makers) {
  below.append(...makers.slice(0, ROWS_AT_ONCE).map((make) => make()));
  const rest = makers.slice(ROWS_AT_ONCE);
  if (rest.length) {
    const more = below.appendChild(element("button", "more", `${rest.length} more`));
    more.onclick = () => {
      more.remove();
      showSome(below, rest);
    };
  }
  return below;
}

function stateBranch(node, isBest, arrival = []) {
  const isTip = !nodes.count[node] && !nodes.solved[node];
  const delta = isTip ? (nodes.delta?.[node] ?? null) : null;
  const visits = nodes.visits?.[node];
  const parts = [
    ...arrival,
    ["name", names[nodes.name[node]]],
    nodes.value[node] !== null && ["", `V ${format(nodes.value[node])}`],
    delta !== null && ["delta", `Δ ${delta > 0 ? "+" : ""}${format(delta, 4)}`],
    isTip && ["tag", delta === null ? "tip" : nodes.inside[node] ? "IN tip" : "OUT tip"],
    nodes.solved[node] && ["tag", nodes.count[node] ? "solved" : "end"],
    visits && graph.countsVisits && ["aside", counted(visits, "visit")],
    visits && !graph.countsVisits && isTip && ["aside", counted(visits, "estimate")],
    nodes.depth[node] !== null && ["aside", `${counted(nodes.depth[node], "step")} ahead`],
  ];
  const children = nodes.count[node] ? () => actionsOf(node, isBest) : null;
  return branch(isBest ? "state best" : "state", parts, children);
}

function actionsOf(node, isBest) {
  const cost = (action) =>
    actions.q[action] === null ? Infinity : (graph.rewards ? -1 : 1) * actions.q[action];
  const own = range(nodes.first[node], nodes.first[node] + nodes.count[node]);
  own.sort((first, second) => cost(first) - cost(second) || 0);
  const least = cost(own[0]);
  return own.map((action) => () => {
    const isChosen = node === graph.root && actions.name[action] === graph.chosen;
    return actionBranch(action, isBest && cost(action) - least <= TIE * Math.abs(least), isChosen);
  });
}

function actionBranch(action, isBest, isChosen) {
  const own = range(actions.first[action], actions.first[action + 1]);
  const [q, cost] = [actions.q[action], actions.cost[action]];
  const parts = [
    ["name", names[actions.name[action]]],
    ["", q === null ? "no value" : `Q ${format(q)}`],
    graph.countsVisits && ["", counted(actions.visits[action], "visit")],
    cost !== null && ["aside", `${graph.rewards ? "reward" : "cost"} ${format(cost)}`],
    own.length && ["aside", counted(own.length, "outcome") + (graph.countsVisits ? " seen" : "")],
    isChosen && ["tag", "chosen"],
  ];
  const children = own.length ? () => outcomesOf(own, isBest) : null;
  return branch(isBest ? "action best" : "action", parts, children);
}

function outcomesOf(own, isBest) {
  const weight = (edge) => edges.probability[edge] ?? edges.visits[edge];
  own.sort((first, second) => weight(second) - weight(first));
  return own.map((edge) => () =>
    stateBranch(edges.child[edge], isBest, [
      edges.probability[edge] !== null && ["probability", `${format(100 * edges.probability[edge], 3)}%`],
      graph.countsVisits && ["aside", `drawn ${edges.visits[edge]}×`],
    ]),
  );
}

function fold() {
  const root = stateBranch(graph.root, true);
  root.open = true;
  document.getElementById("tree").replaceChildren(root);
  root.fill();
  return root;
}

// Breadth first, and only so far: as a tree, the graph may be huge or even endless.
function unfold() {
  const pending = [fold()];
  let rows = 0;
  for (const next of pending) {
    if (rows > ROWS_UNFOLDED) break;
    next.open = true;
    const below = [...next.fill().children];
    rows += below.length;
    pending.push(...below.filter((child) => child.matches("details.best")));
  }
}

document.getElementById("fold").onclick = fold;
document.getElementById("unfold").onclick = unfold;
fold();
