// The claim lines behind the explorer's selection, and the command that asks about it.
"use strict";
const MOST_ROWS = 500;
const hasUnits = D.slices.units.some(Boolean);
const cutShort = (lines) => lines.length > MOST_ROWS && `The table has the first ${MOST_ROWS}, and the download has all.`;

// `fieldlife ask` for a selection; nothing for a pool, which has no name.
function command(selection, ...more) {
  const named = D.choices.filter(({ key }) => selection[key]).map((choice) => choice.arguments[choice.values.indexOf(selection[choice.key])]);
  const built = (selection.from || selection.to) && `--where ${D.built}_date=${selection.from ?? ""}..${selection.to ?? ""}`;
  return named.includes(undefined) ? "" : [D.ask, ...named, built, ...more].filter(Boolean).join(" ");
}

function showCommand(panel, purpose, line) {
  $(".ask", panel).hidden = !line;
  $(".ask", panel).replaceChildren(`${purpose}, run this in the project’s folder: `, element("code", {}, line || ""));
}

function showLines(panel, file, lines) {
  const { columns } = D.claimLines;
  const formats = new Map([["cost", cents], ["mileage", plain]]);
  showTable(panel, {
    file, most: MOST_ROWS,
    columns: columns.map(({ name }) => [name, name.replaceAll("_", " "), formats.get(name)]),
    rows: lines.map((line) => columns.map(({ values, at }) => values[at ? at[line] : line])),
  });
}

function drawClaims() {
  const [panel, { places, limit }] = [$("#claims"), D.claimLines];
  panel.hidden = !!chosen.alert;
  fill($("#reported"), [["", "Any month"], ...D.months.map((month) => [month, monthName(month)])], chosen.reported ?? "");
  const { mode, inside } = extent(chosen);
  const month = D.months.indexOf(chosen.reported);
  const isSelected = (_, at) => inside[places.slice[at]] && (mode < 0 || places.mode[at] === mode) && (month < 0 || places.month[at] === month);
  // A claim that names no unit has a place in each slice that shares it.
  const lines = [...new Set(places?.line.filter(isSelected))];
  $("h2", panel).textContent = places ? `The claims: ${whole(lines.length)} line${lines.length === 1 ? "" : "s"}` : "The claims";
  say($(".limit", panel), !places && `This page lists the claims only if they take at most ${limit}, and there are more.`);
  say($(".note", panel), lines.length && "One repair may have several lines.", cutShort(lines));
  $(".scroll", panel).hidden = $(".download", panel).hidden = !lines.length;
  const reported = month >= 0 && `--where ${D.reportedBy}=${chosen.reported}`;
  if (places) showCommand(panel, "For this selection’s rates and curve", hasUnits && command(chosen));
  else showCommand(panel, "For a file of these claims", command(chosen, reported, "--claims claims.csv"));
  if (!panel.hidden) showLines(panel, "claims", lines);
}
