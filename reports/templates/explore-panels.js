// The explorer's five charts. Each function gives one panel's words, chart and table.
"use strict";
const [INK, GREY, BLUE, BAND] = ["#14324f", "#515d69", "#1b62a5", "#bfd6ec99"];
// The lines differ in lightness and in their markers, so that no reader needs their hues.
const LINES = [["#c98400", "circle"], ["#3d9bd1", "triangle"], ["#b8430f", "rect"], [BLUE, "rectRot"], ["#10202f", "rectRounded"]];
const DASHES = [5, 4];
const MOST_BARS = 15;
const COUNTED = `They are of the ${D.built} months in which nearly all units have got that far, and claims still to be reported are missing.`;

const byCost = () => chosen.measure === "cost";
const byGroup = () => GROUPS.some(({ key }) => chosen[key]);
const modeAt = () => MODES.values.indexOf(chosen.mode);
const ofPool = () => MODES.pooled && modeAt() === MODES.values.length - 1;
const withCost = (...items) => (D.cost ? items : []);
const clipped = (text, most) => {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 7).join("")}…${letters.slice(-6).join("")}` : text;
};
// What narrows the units, which the fleet's forecast and curves cannot follow.
const narrowedBy = () =>
  [...GROUPS.filter(({ key }) => chosen[key]), ...(chosen.from || chosen.to ? [BUILD] : [])].map(({ name }) => name).join(" and ");

const axis = (format, more) => ({ beginAtZero: true, border: { display: false }, ticks: { callback: (x) => format(x), maxTicksLimit: 7, maxRotation: 0 }, ...more });
const brief = (x) => (Math.abs(x) < 1000 ? plain(x) : compact(x));
const amountAxis = () => axis((x) => (byCost() ? signed(x, brief) : brief(x)));
const monthAxis = (text) => ({ grid: { display: false }, title: { display: true, text }, ticks: { maxRotation: 0, autoSkipPadding: 24 } });
const band = (lower, upper) => [lower, upper].map((data, at) => ({
  type: "line", label: at ? D.interval : "", data, fill: at ? "-1" : false, pointStyle: "rect",
  backgroundColor: BAND, borderWidth: 0, pointRadius: 0, pointHoverRadius: 0, order: 2, silent: true,
}));
const clickable = (along, act) => ({
  onClick(event, _, chart) {
    const [bar] = chart.getElementsAtEventForMode(event, "index", { axis: along, intersect: false });
    if (bar) setTimeout(act, 0, bar.index);
  },
  onHover: (_, active, chart) => (chart.canvas.style.cursor = active.length ? "pointer" : ""),
});

function pareto() {
  const open = (bars) => bars === BUILD || (!chosen[bars.key] && bars.values.length > 1);
  const bars = BARS.find(({ key }) => key === chosen.by) ?? BARS.find(open) ?? MODES;
  fill($("#by"), BARS.map(({ key, name }) => [key, name]), bars.key);
  const ofSlice = bars === BUILD ? D.slices.build : D.slices.groups[GROUPS.indexOf(bars)];
  const found = sums(chosen, bars.values.length, (slice, cell) => (ofSlice ? ofSlice[slice] : cells.mode[cell] ?? 0));
  const amounts = byCost() ? found.cost : found.claims;
  const pool = bars.pooled ? bars.values.length - 1 : -1;
  const order = [...bars.values.keys()].filter((at) => found.claims[at] || found.cost[at])
    .sort((a, b) => (a === pool) - (b === pool) || amounts[b] - amounts[a]);
  const total = amounts.reduce((sum, x) => sum + x, 0);
  let running = 0;
  const rows = order.map((at) => [
    bars.values[at], found.claims[at], ...withCost(found.cost[at]),
    ...(total > 0 ? [amounts[at] / total, (running += amounts[at]) / total] : [null, null]),
    ...(hasUnits ? [found.units[ofSlice ? at : 0], (1000 * found.claims[at]) / found.units[ofSlice ? at : 0]] : []),
  ]);
  const name = bars === BUILD ? monthName : String;
  const columns = [
    [bars === BUILD ? `${D.built}_month` : bars.name, bars.name, name], ["claims", "claims", count], ...withCost(["cost", "cost", money]),
    ["share", "share", percent], ["cumulative_share", "cumulative share", percent],
    ...(hasUnits ? [["units", "units", whole], ["per_thousand", "claims per thousand so far", rate]] : []),
  ];
  const pick = ([value]) => {
    narrow(bars === BUILD ? { from: value, to: value } : { [bars.key]: value });
    $("#pareto h2").focus({ preventScroll: true });
  };
  // The pool would dwarf the bars that matter.
  const shown = rows.filter((_, at) => order[at] !== pool || rows.length === 1).slice(0, MOST_BARS);
  return {
    title: `${byCost() ? "Cost" : "Claims"} by ${bars.name}`,
    limit: !rows.length && "There are no claims in this selection.",
    note: [
      "Click a bar, or a name in the table, to select it and list its claims below.",
      shown.length < rows.length && `The chart has the largest ${shown.length}, and the table has all.`,
      ofSlice && "More units, or older ones, bring more claims: the months in service compare like with like.".repeat(D.lines.length > 0),
    ],
    file: "pareto", columns, rows, pick, minor: hasUnits ? ["share", "cumulative_share", "units"] : [],
    hover: ({ dataIndex }) => columns.slice(1).flatMap(([, heading, format], at) =>
      (shown[dataIndex][at + 1] == null ? [] : `${heading}: ${format(shown[dataIndex][at + 1])}`)),
    labels: shown.map(([value]) => clipped(name(value), 60)),
    datasets: [
      { type: "bar", label: byCost() ? "cost" : "claims", data: shown.map((row) => row[byCost() ? 2 : 1]), backgroundColor: BLUE, hoverBackgroundColor: INK, maxBarThickness: 30, pointStyle: "rect", order: 1 },
      { type: "line", label: "cumulative share", data: shown.map((row) => row[D.cost ? 4 : 3]), xAxisID: "share", borderColor: "#c98400", backgroundColor: "#c98400", borderWidth: 1.5, clip: false, silent: true },
    ],
    options: {
      indexAxis: "y",
      interaction: { mode: "index", axis: "y", intersect: false },
      ...clickable("y", (at) => pick(shown[at])),
      scales: {
        x: amountAxis(),
        share: axis(percent, { axis: "x", position: "top", suggestedMax: Math.min(1, shown.at(-1)?.[D.cost ? 4 : 3] ?? 1), grid: { display: false } }),
        y: { grid: { display: false }, ticks: { autoSkip: false, callback(at) { return clipped(this.getLabelForValue(at), Math.floor(this.chart.width / 22)); } } },
      },
    },
  };
}

function service() {
  if (!D.lines.length) return null;
  // An alert's months mean most beside the others.
  const selection = chosen.alert ? { ...chosen, from: undefined, to: undefined } : chosen;
  const width = D.lines.length + 1;
  const bin = (slice, cell) => D.slices.build[slice] * width + (cells.line[cell] ?? 0);
  const own = sums(selection, D.builds.length * width, bin);
  // What the run expects still to come is known for each mode, but not for a group.
  const estimated = D.estimated.map((byMode) => (byGroup() ? [] : modeAt() < 0 ? byMode : [byMode[modeAt()]]));
  const rows = D.builds.flatMap((month, build) => D.lines.flatMap((months, line) => {
    const [units, maturity] = [own.units[build * width], D.maturity[build][line]];
    if (!units || maturity === null || (byGroup() && D.projected[build][line])) return [];
    const upTo = (amounts) => amounts.slice(build * width, build * width + line + 1).reduce((sum, x) => sum + x);
    const [claims, cost] = [own.claims, own.cost].map((amounts, at) =>
      upTo(amounts) + estimated[at].reduce((sum, table) => sum + table[build][line], 0));
    return [[month, months, units, upTo(own.claims), (1000 * claims) / units, ...withCost(cost / units), !!D.projected[build][line]]];
  }));
  const sizes = [...new Map(rows.map((row) => [row[0], row[2]])).values()];
  const least = (D.leastBatch * sizes.reduce((sum, units) => sum + units, 0)) / sizes.length;
  const alerted = (month) => chosen.alert && month >= chosen.from && month <= chosen.to;
  const drawn = rows.filter(([month, , units]) => units >= least || alerted(month));
  const builds = drawn.length ? monthsBetween(drawn[0][0], drawn.at(-1)[0]) : [];
  const byPlace = new Map(drawn.map((row) => [`${row[0]} ${row[1]}`, row]));
  const points = D.lines.map((months) => builds.map((month) => byPlace.get(`${month} ${months}`)));
  const [value, format] = byCost() ? [5, money] : [4, rate];
  const fixes = D.fixes.filter((fix) => !chosen.mode || fix.mode === chosen.mode);
  return {
    title: `${byCost() ? "Cost per unit" : "Claims per thousand"}, by months in service`,
    limit: !rows.length && "No units in this selection have been in service long enough.",
    note: [
      byGroup() ? `A group’s points are counted, not projected. ${COUNTED}` : "Hollow points on dashed lines are projected.",
      drawn.length < rows.length && "Months with very few units are only in the table.",
      chosen.alert && chosen.from && "The alert’s months are shaded, among all the others.",
    ],
    file: "months_in_service", selection, rows,
    ask: byGroup() && ["For this group’s estimated rates", command(selection)],
    columns: [
      [`${D.built}_month`, BUILD.name, monthName], ["months_in_service", "months"], ["units", "units", whole], ["claims", "claims so far", count],
      ["per_thousand", "per thousand", rate], ...withCost(["cost_per_unit", "cost per unit", money]), ["projected", "projected", yesNo],
    ],
    hover: ({ dataset, datasetIndex, dataIndex }) => {
      const row = points[datasetIndex][dataIndex];
      return `${dataset.label}: ${format(row[value])}${row.at(-1) ? ", projected" : ""} (${count(row[3])} claims so far on ${whole(row[2])} units)`;
    },
    labels: builds.map(monthName),
    datasets: points.map((line, at) => {
      const [colour, pointStyle] = LINES[[1, 3, 6, 12, 24].indexOf(D.lines[at])];
      return {
        type: "line", label: `${D.lines[at]} month${D.lines[at] > 1 ? "s" : ""}`, data: line.map((row) => row?.[value] ?? null),
        borderColor: colour, pointStyle, pointRadius: D.lines[at] === 1 ? 2 : 3, pointBorderWidth: 1, borderWidth: 1.6, clip: 8, spanGaps: true,
        pointBackgroundColor: line.map((row) => (row?.at(-1) ? "white" : colour)),
        segment: { borderDash: ({ p0DataIndex, p1DataIndex }) => (line[p0DataIndex]?.at(-1) || line[p1DataIndex]?.at(-1) ? DASHES : undefined) },
      };
    }),
    options: { ...clickable("x", (at) => narrow({ from: builds[at], to: builds[at] })), scales: { x: { ...monthAxis(BUILD.name), offset: true }, y: amountAxis() } },
    plugins: [marks(builds, fixes, builds.filter(alerted))],
  };
}

// Draws the fixes as upright lines, and shades an alert's months.
function marks(builds, fixes, shaded) {
  return {
    id: "marks",
    beforeDatasetsDraw({ ctx, chartArea: { left, right, top, height } }) {
      const edge = (at) => left + (at * (right - left)) / builds.length;
      ctx.save();
      ctx.fillStyle = "#b8430f26";
      ctx.fillRect(edge(builds.indexOf(shaded[0])), top, edge(shaded.length) - left, height);
      Object.assign(ctx, { fillStyle: INK, font: `11px ${Chart.defaults.font.family}` });
      fixes.filter(({ from }) => builds.includes(from.slice(0, 7))).forEach(({ mode, from, label }, at) => {
        const x = edge(builds.indexOf(from.slice(0, 7)) + (from.slice(8) - 1) / 31);
        ctx.fillRect(x, top, 1, height);
        ctx.textAlign = x > (left + right) / 2 ? "right" : "left";
        ctx.fillText(` fix: ${clipped(label ?? mode ?? "", 24)} `, x, top + 10 + 13 * (at % 6));
      });
      ctx.restore();
    },
  };
}

function calendar() {
  const { claims, cost } = sums(chosen, D.months.length + 1, (_, cell) => cells.month[cell] ?? 0);
  const forecast = narrowedBy() ? [] : D.forecasts[modeAt() + 1] ?? [];
  const rows = [
    ...D.months.map((month, at) => [month, month === D.partMonth ? "so far" : "reported", claims[at], null, null, ...withCost(cost[at], null, null)]),
    ...forecast.map(([month, ...figures]) => [month, "forecast", ...figures.slice(0, D.cost ? 6 : 3)]),
  ];
  const [value, format] = byCost() ? [5, money] : [2, count];
  const series = (ahead, at) => rows.map((row) => ((row[1] === "forecast") === ahead ? row[at] : null));
  const listMonth = (at) => {
    if (!D.months[at]) return;
    narrow({ reported: D.months[at] });
    $("#claims h2").focus();
  };
  const noForecast = narrowedBy()
    ? `The forecast is for all units together, so it is not shown for a choice of ${narrowedBy()}.`
    : `This page has no forecast by month for ${ofPool() ? "the pooled modes" : "this mode"}.`;
  return {
    title: `${byCost() ? "Cost" : "Claims"} by calendar month${forecast.length ? ", and the forecast" : ""}`,
    limit: !rows.length ? "No claim has a date." : D.forecasts[0].length && !forecast.length && noForecast,
    note: [
      "Click a bar to list its claims.",
      D.partMonth && `${monthName(D.partMonth)} is not over, so its bar is pale.`,
      claims.at(-1) && `This chart leaves out the claims that have no date (${count(claims.at(-1))}).`,
    ],
    file: "calendar_months", rows,
    columns: [
      ["month", "month", monthName], ["kind", "kind"], ["claims", "claims", count], ["lower", "lower", count], ["upper", "upper", count],
      ...withCost(["cost", "cost", money], ["cost_lower", "lower", money], ["cost_upper", "upper", money]),
    ],
    hover: ({ dataIndex }) => {
      const [figure, lower, upper] = rows[dataIndex].slice(value);
      return `${rows[dataIndex][1]}: ${format(figure)}${lower === null ? "" : ` (${D.interval} ${format(lower)} to ${format(upper)})`}`;
    },
    labels: rows.map(([month]) => monthName(month)),
    datasets: [
      { type: "bar", label: "reported", data: series(false, value), backgroundColor: rows.map((row) => (row[1] === "so far" ? "#c9d1d9" : "#7f8fa0")), pointStyle: "rect", maxBarThickness: 40, categoryPercentage: 0.95, barPercentage: 0.85 },
      ...(forecast.length ? [
        { type: "line", label: "forecast", data: series(true, value), borderColor: BLUE, backgroundColor: BLUE, borderWidth: 2, pointRadius: 2 },
        ...band(series(true, value + 1), series(true, value + 2)),
      ] : []),
    ],
    options: { ...clickable("x", listMonth), scales: { x: monthAxis("month in which the claim was reported"), y: amountAxis() } },
  };
}

function curve() {
  if (!Object.keys(D.curves[0]).length) return null;
  const curves = D.curves[modeAt() + 1] ?? {};
  const scale = curves[chosen.scale] ? chosen.scale : Object.keys(curves)[0];
  fill($("#scale"), Object.keys(curves).map((key) => [key, D.scales[key]]), scale);
  $("#scale").parentElement.hidden = !scale;
  const rows = curves[scale] ?? [];
  const series = (at) => rows.map((row) => ({ x: row[0], y: row[at] }));
  return {
    title: `Share failed: ${chosen.mode ?? "any failure"}`,
    limit: ofPool() ? "There is no curve for the pooled modes."
      : !rows.length ? "There is no curve for this mode. Where modes are many, only the largest and those named in the settings have one."
      : narrowedBy() && `This curve is of all units together. It does not follow the choice of ${narrowedBy()}.`,
    note: [rows.some((row) => row[4]) && "The dashed part is extrapolated beyond the data."],
    file: "curve", selection: { mode: chosen.mode }, rows,
    columns: [[scale, D.scales[scale], rate], ["share_failed", "share failed", percent], ["lower", "lower", percent], ["upper", "upper", percent], ["extrapolated", "extrapolated", yesNo]],
    heading: ([{ parsed }]) => `${D.scales[scale]}: ${rate(parsed.x)}`,
    hover: ({ dataIndex }) => {
      const [, share, lower, upper, beyond] = rows[dataIndex];
      return `${percent(share)} failed (${D.interval} ${percent(lower)} to ${percent(upper)})${beyond ? ", extrapolated" : ""}`;
    },
    datasets: [
      { type: "line", label: "share failed", data: series(1), borderColor: BLUE, backgroundColor: BLUE, borderWidth: 2, pointRadius: rows.length < 30 ? 2 : 0, segment: { borderDash: ({ p1DataIndex }) => (rows[p1DataIndex][4] ? DASHES : undefined) } },
      ...band(series(2), series(3)),
    ],
    options: { scales: { x: axis(plain, { type: "linear", grid: { display: false }, title: { display: true, text: D.scales[scale] } }), y: axis(percent) } },
  };
}

// Two values of one group, within the rest of the selection.
function sides() {
  const groups = GROUPS.filter(({ values }) => values.length > 1);
  const group = groups.find(({ key }) => key === chosen.compare) ?? groups.find(({ key }) => chosen[key]) ?? groups[0];
  if (!group) return null;
  const listed = (value) => group.values.includes(value);
  const one = [chosen.one, chosen[group.key], ...group.values].find(listed);
  const pair = [one, [chosen.other, ...group.values].find((value) => listed(value) && value !== one)];
  fill($("#compare"), groups.map(({ key, name }) => [key, name]), group.key);
  ["one", "other"].forEach((id, at) => fill($(`#${id}`), optionsOf(group), pair[at]));
  const summed = (...bins) => pair.map((value) => sums({ ...chosen, [group.key]: value }, ...bins));
  const [totals, measure] = [summed(), byCost() ? "cost" : "claims"];
  const perUnit = (amount, units) => (units ? ((byCost() ? 1 : 1000) * amount) / units : null);
  const rateName = byCost() ? "cost per unit" : "claims per thousand";

  const width = D.lines.length + 1;
  const byAge = summed(Math.max(D.builds.length, 1) * width, (slice, cell) => D.slices.build[slice] * width + (cells.line[cell] ?? 0));
  const ages = D.lines.map((months, line) => [`${months} month${months > 1 ? "s" : ""}`, ...byAge.map((side) => {
    const builds = [...D.builds.keys()].filter((build) => D.maturity[build][line] !== null && !D.projected[build][line]);
    const added = (of) => builds.flatMap(of).reduce((sum, x) => sum + x, 0);
    return perUnit(added((build) => [...side[measure].slice(build * width, build * width + line + 1)]), added((build) => side.units[build * width]));
  })]).filter(([, ...rates]) => rates.some((x) => x !== null));
  const byMode = summed(MODES.values.length, (_, cell) => cells.mode[cell] ?? 0);
  const modes = MODES.values.map((mode, at) => [mode, ...byMode.map((side, n) => (hasUnits ? perUnit(side[measure][at], totals[n].units[0]) : side[measure][at]))])
    .filter(([, a, b]) => a || b).sort((x, y) => y[1] + y[2] - x[1] - x[2]);
  const soFar = hasUnits ? `${rateName} so far` : measure;
  const bars = ages.length ? ages : modes.slice(0, MOST_BARS);
  const both = pair.map((value) => group.arguments[group.values.indexOf(value)]);
  return {
    title: `Side by side: ${ages.length ? `${rateName}, by months in service` : `${soFar}, by mode`}`,
    note: [ages.length ? `These figures are counted. ${COUNTED}` : "These figures are counted, and take no account of the units’ ages."],
    ask: hasUnits && both.every(Boolean) && ["For their ratio at equal age, use and build date", command({ ...chosen, [group.key]: "" }, ...both, group.by)],
    file: "side_by_side", selection: { ...chosen, [group.key]: "" },
    columns: [["figure", "figure"], ...pair.map((value) => [value, value, rate])],
    rows: [
      ...[...(hasUnits ? ["units"] : []), "claims", ...withCost("cost")].map((name) => [name, ...totals.map((side) => side[name][0])]),
      ...ages.map(([age, ...rates]) => [`${rateName} at ${age}`, ...rates]),
      ...modes.map(([mode, ...rates]) => [`${mode}: ${soFar}`, ...rates]),
    ],
    hover: ({ dataset, raw }) => `${dataset.label}: ${(byCost() ? money : rate)(raw)}`,
    labels: bars.map(([name]) => clipped(name, 20)),
    datasets: pair.map((value, at) => ({
      type: "bar", label: clipped(value, 30), data: bars.map((row) => row[at + 1]), backgroundColor: [INK, "#e8b04a"][at], pointStyle: "rect", maxBarThickness: 60,
    })),
    options: { scales: { x: { grid: { display: false } }, y: amountAxis() } },
  };
}

function showPanel(panel, view) {
  Chart.getChart($("canvas", panel))?.destroy();
  panel.hidden = !view;
  if (!view) return;
  $("h2", panel).textContent = view.title;
  say($(".limit", panel), view.limit);
  say($(".note", panel), ...(view.rows.length ? view.note : []));
  $(".chart", panel).hidden = $(".figures", panel).hidden = !view.rows.length;
  showCommand(panel, ...(view.ask || []));
  if (!view.rows.length) return;
  showTable(panel, { selection: chosen, ...view });
  const legend = { position: "bottom", labels: { usePointStyle: true, boxHeight: 7, filter: ({ text }) => text, sort: (a, b) => a.datasetIndex - b.datasetIndex } };
  const tooltip = {
    filter: ({ dataset, raw }) => !dataset.silent && raw !== null,
    itemSort: (a, b) => b.datasetIndex - a.datasetIndex,
    displayColors: false,
    callbacks: { label: view.hover, ...(view.heading && { title: view.heading }) },
  };
  new Chart($("canvas", panel), {
    data: { labels: view.labels, datasets: view.datasets },
    options: { interaction: { mode: "index", intersect: false }, plugins: { legend, tooltip }, ...view.options },
    plugins: view.plugins,
  });
}

function draw() {
  readAddress();
  for (const select of document.querySelectorAll("form select")) {
    select.value = select.name === "measure" && !byCost() ? "" : chosen[select.name] ?? "";
    select.classList.toggle("chosen", select.name !== "measure" && select.value !== "");
  }
  drawTotals();
  drawAlerts();
  for (const view of [pareto, service, calendar, curve, sides]) showPanel($(`#${view.name}`), view());
  drawClaims();
}

Object.assign(Chart.defaults, { animation: false, maintainAspectRatio: false, color: GREY, borderColor: "#e6eaee" });
Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
setUpControls();
setUpAlerts();
addEventListener("hashchange", draw);
draw();
