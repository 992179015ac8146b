// The explorer's selection, its sums, and its tables. explore-panels.js draws them, and
// explore-claims.js lists the claims. They count and divide, and estimate nothing.
// A user's text is only ever set as text, never as HTML.
"use strict";
const $ = (selector, within = document) => within.querySelector(selector);
const D = JSON.parse($("#data").textContent);
const [MODES, ...GROUPS] = D.choices;

// ---- Words and numbers

const numbers = (options) => new Intl.NumberFormat("en-US", options).format;
const [whole, tenths, plain] = [0, 1, 6].map((most) => numbers({ maximumFractionDigits: most }));
const significant = numbers({ maximumSignificantDigits: 3 });
const compact = numbers({ maximumSignificantDigits: 4, notation: "compact" });
const cents = numbers({ minimumFractionDigits: 2 });
const rate = (x) => (Math.abs(x) < 100 ? significant(x) : whole(x));
const count = (x) => (x < 10 ? tenths(x) : whole(x));
const percent = (x) => `${significant(100 * x)}%`;
const signed = (x, format) => `${x < 0 ? "-" : ""}${D.currency}${format(Math.abs(x))}`;
const money = (x) => signed(x, (y) => (y >= 100 || !y ? whole(y) : y < 0.1 ? rate(y) : y.toFixed(2)));
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const monthName = (month) => `${MONTHS[month.slice(5, 7) - 1]} ${month.slice(0, 4)}`;
const yesNo = (flag) => (flag ? "yes" : "no");

function monthsBetween(first, last) {
  const months = [first];
  for (const day = new Date(first); months.at(-1) < last; months.push(day.toISOString().slice(0, 7))) {
    day.setUTCMonth(day.getUTCMonth() + 1);
  }
  return months;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function say(paragraph, ...sentences) {
  paragraph.textContent = sentences.filter(Boolean).join(" ");
  paragraph.hidden = !paragraph.textContent;
}

// ---- The selection, which lives in the address

const BUILD = { key: "build", name: `${D.built} month`, values: D.builds };
const BARS = [MODES, ...GROUPS, ...(D.builds.length ? [BUILD] : [])];
const ALLOWED = new Map([
  ...D.choices.map((choice) => [choice.key, choice.values]),
  ["from", D.builds],
  ["to", D.builds],
  ["measure", D.cost ? ["claims", "cost"] : ["claims"]],
  ["by", BARS.map((bars) => bars.key)],
  ["scale", Object.keys(D.scales)],
  ["reported", D.months],
  ["compare", GROUPS.map(({ key }) => key)],
  ...["one", "other"].map((key) => [key, GROUPS.flatMap(({ values }) => values)]),
  ["alert", D.alerts.map((alert) => alert.id)],
]);
let chosen = {};

function readAddress() {
  const asked = [...new URLSearchParams(location.hash.slice(1))];
  const known = ([key, value]) => ALLOWED.get(key)?.includes(value);
  chosen = Object.fromEntries(asked.filter(known));
  const { alert, measure, by, scale } = chosen;
  if (alert) chosen = { alert, measure, by, scale, ...D.alerts.find(({ id }) => id === alert).selection };
  if (chosen.from > chosen.to) [chosen.from, chosen.to] = [chosen.to, chosen.from];
  const unknown = asked.filter((pair) => !known(pair)).map((pair) => `“${pair.join(" = ")}”`);
  say($("#unknown"), unknown.length && `This page does not list ${unknown.join(" or ")}, so that part of the address is ignored.`);
}

function go(selection) {
  history.pushState(null, "", `#${new URLSearchParams(Object.entries(selection).filter(([, v]) => v))}`);
  draw();
}

// Any change of filter closes the alert, whose claims would no longer be those shown.
const narrow = (filters) => go({ ...chosen, alert: "", by: "", reported: "", ...filters });

function fill(select, options, value) {
  select.replaceChildren(...options.map(([key, text]) => new Option(text, key)));
  select.value = value;
}

function optionsOf({ values, pooled }) {
  const listed = values.slice(0, values.length - pooled).sort(new Intl.Collator("en", { numeric: true }).compare);
  return [...listed, ...values.slice(listed.length)].map((value) => [value, value]);
}

function setUpControls() {
  D.choices.forEach((choice, at) => {
    fill($(`#choice-${at}`), [["", "All"], ...optionsOf(choice)]);
    $(`#choice-${at}`).name = choice.key;
  });
  const months = D.builds.map((month) => [month, monthName(month)]);
  const others = {
    from: [["", "The first"], ...months],
    to: [["", "The last"], ...months],
    measure: [["", "Claims"], ["cost", "Cost"]],
  };
  for (const [name, options] of Object.entries(others)) {
    if ($(`#${name}`)) fill(Object.assign($(`#${name}`), { name }), options);
  }
  $("form").onchange = ({ target: { name, value } }) => {
    if (name === "measure") return go({ ...chosen, measure: value });
    // One end of the range pushes the other along.
    const range = { ...chosen, [name]: value };
    narrow(value && range.from > range.to && range.from && range.to ? { from: value, to: value } : { [name]: value });
  };
  for (const id of ["by", "scale", "compare", "one", "other", "reported"]) $(`#${id}`).onchange = ({ target }) => go({ ...chosen, [id]: target.value });
  $("#clear").onclick = () => go({});
}

// ---- The cells, and their sums

const cells = (() => {
  const sizes = { line: D.lines.length + 1, month: D.months.length + 1, slice: D.slices.units.length, mode: MODES.values.length };
  let key = 0;
  const keys = Float64Array.from(D.steps, (step) => (key += step));
  const found = {};
  for (const [name, size] of Object.entries(sizes)) {
    const column = (found[name] = new Int32Array(keys.length));
    keys.forEach((rest, at) => {
      column[at] = rest % size;
      keys[at] = Math.floor(rest / size);
    });
  }
  return found;
})();

// The position of a selection's mode (-1 for any), and whether each slice is inside it.
function extent(selection) {
  const [mode, ...groups] = D.choices.map(({ key, values }) => values.indexOf(selection[key]));
  const inside = D.slices.build.map((build, slice) =>
    !(D.builds[build] < selection.from || D.builds[build] > selection.to) &&
    groups.every((value, at) => value < 0 || D.slices.groups[at][slice] === value));
  return { mode, inside };
}

// The units, claims and cost of a selection, in `size` bins. `bin` places a slice or a cell.
function sums(selection, size = 1, bin = () => 0) {
  const { mode, inside } = extent(selection);
  const [units, claims, cost] = [0, 0, 0].map(() => new Float64Array(size));
  inside.forEach((is, slice) => is && (units[bin(slice)] += D.slices.units[slice]));
  for (let cell = 0; cell < D.claims.length; cell++) {
    if (!inside[cells.slice[cell]] || (mode >= 0 && cells.mode[cell] !== mode)) continue;
    const at = bin(cells.slice[cell], cell);
    claims[at] += D.claims[cell];
    cost[at] += D.cost ? D.cost[cell] : 0;
  }
  return { units, claims, cost };
}

// ---- Tables and downloads

function csv(rows) {
  const [formula, negative] = [RegExp(D.formula), RegExp(D.negative)];
  const field = (value) => {
    // The digits beyond these are the round-off of summing.
    if (typeof value === "number") return String(+(Math.abs(value) < 1e6 ? value.toPrecision(12) : value.toFixed(4)));
    let text = String(value ?? "");
    if (formula.test(text) && !negative.test(text)) text = `'${text}`;
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const text = rows.map((row) => `${row.map(field).join(",")}\n`).join("");
  // Excel reads a file with no byte-order mark in the local code page.
  return /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text;
}

// A column is [name in the file, heading, format]. The file also says what was selected.
// A phone leaves out the `minor` columns.
function showTable(panel, { file, columns, rows, selection = {}, pick, most, minor = [] }) {
  const shown = rows.slice(0, most);
  const has = (at, test) => shown.some((row) => test(row[at]));
  const styles = columns.map(([name], at) => ({
    className: has(at, (x) => typeof x === "number") ? `number ${minor.includes(name) ? "minor" : ""}` : at > 2 && has(at, (x) => x?.length > 60) ? "words prose" : has(at, (x) => x?.length > 17) ? "words" : "",
  }));
  const body = shown.map((row) => element("tr", {}, ...columns.map(([, , format = String], at) => {
    const text = row[at] == null ? "" : format(row[at]);
    const button = pick && !at && element("button", { type: "button", onclick: () => pick(row) }, text);
    return element("td", styles[at], styles[at].className.startsWith("words") ? element("div", { title: text }, button || text) : button || text);
  })));
  const head = columns.map(([, heading], at) => element("th", { scope: "col", ...styles[at] }, element("div", { title: heading }, heading)));
  $("table", panel).replaceChildren(element("thead", {}, element("tr", {}, ...head)), element("tbody", {}, ...body));

  const names = columns.map(([name]) => name);
  const filters = [...D.choices, ...["from", "to"].map((key) => ({ key, name: `${D.built}_month_${key}` }))]
    .filter(({ key, name }) => selection[key] && !names.includes(name));
  $(".download", panel).onclick = () => {
    const values = filters.map(({ key }) => selection[key]);
    const text = csv([[...filters.map(({ name }) => name), ...names], ...rows.map((row) => [...values, ...row.slice(0, names.length)])]);
    const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
    element("a", { href, download: `${file}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
}

// ---- The totals and the alerts

function drawTotals() {
  const { units: [units], claims: [claims], cost: [cost] } = sums(chosen);
  const totals = [
    D.slices.units.some(Boolean) && ["Units", whole(units)],
    ["Claims", count(claims)],
    D.cost && ["Cost", money(cost)],
    units && ["Claims per thousand so far", rate((1000 * claims) / units)],
    units && D.cost && ["Cost per unit so far", money(cost / units)],
  ];
  $("#totals").replaceChildren(...totals.filter(Boolean).map(([name, figure]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, figure))));
}

function setUpAlerts() {
  $("#alerts ul").append(...D.alerts.map(({ id, title, text }) => {
    const onclick = () => go({ measure: chosen.measure, alert: chosen.alert === id ? "" : id });
    return element("li", {}, element("button", { type: "button", onclick }, element("b", {}, title), text));
  }));
}

function drawAlerts() {
  const items = [...$("#alerts ul").children];
  D.alerts.forEach(({ id, selection }, at) => {
    items[at].hidden = chosen.alert ? id !== chosen.alert
      : D.choices.some(({ key }) => chosen[key] && selection[key] && chosen[key] !== selection[key]);
    items[at].firstChild.setAttribute("aria-expanded", id === chosen.alert);
  });
  $("#alerts").hidden = items.every((item) => item.hidden);
  const listed = items.filter((item) => !item.hidden).length;
  $("#alerts h2").textContent = `Open alerts: ${listed < items.length ? `${listed} of ` : ""}${items.length}`;
  const alert = D.alerts.find(({ id }) => id === chosen.alert);
  $("#alert").hidden = !alert;
  if (!alert) return;
  const { id, lines, file, beyond } = alert;
  const listing = D.claimLines.ofAlerts[id] ?? [];
  say($("#alert .note"), `The alert has ${whole(lines)} claim line${lines === 1 ? "" : "s"}. A unit may have several.`, cutShort(listing));
  say(
    $("#alert .limit"),
    listing.length < lines && `This page and its download hold only the first ${whole(listing.length)}. All are in ${file}.`,
    beyond && `The totals and charts cover more than these claims, since this page cannot select ${beyond}.`,
  );
  showLines($("#alert"), `${id}-claims`, listing);
}
