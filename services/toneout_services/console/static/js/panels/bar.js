// The top of the page: the figures, the clock and whether all is live.

import { $, fill, h } from "../dom.js";
import { preference } from "../preferences.js";
import { isWaiting } from "../queue.js";
import { isDispatcher, isLive, mayEnter, now, openCalls, state } from "../store.js";
import { icon } from "../symbols.js";
import { clockTime, percent, typeName } from "../words.js";

const SWITCHING_MS = 2000;

const figure = (name, value, aside, tone = "") =>
  h("div", null, h("dt", null, name), h(`dd.${tone}`, null, value, aside && h("small", null, ` ${aside}`)));

export function drawClock() {
  fill($("clock"), clockTime(now()));
}

export function drawBar() {
  const { summary, session, region } = state;
  const open = openCalls();
  const waiting = open.filter(isWaiting).length;
  const onDuty = [...state.units.values()].filter(({ status, agency }) => status !== "out_of_service" && !agency);
  // Cross-staffed units count once, as their crew can take only one.
  const crews = (units) => new Set(units.map(({ id, crew }) => crew ?? id));
  const held = crews(onDuty.filter((unit) => unit.held_for));
  const free = [...crews(onDuty.filter((unit) => unit.status === "available" && !unit.crew_on))].filter((crew) => !held.has(crew)).length;
  const onBreak = crews(onDuty.filter(({ status }) => status === "on_break")).size;
  const { on_time_today: onTime, counted_today: counted } = summary;
  fill(
    $("figures"),
    figure("Waiting", waiting, null, waiting ? "warning" : ""),
    figure("Open", open.length),
    figure("Available", free, `of ${crews(onDuty).size}${onBreak ? `, ${onBreak} on break` : ""}`, free ? "" : "danger"),
    figure("On time today", counted ? percent(onTime / counted) : "–", counted > 0 && `${onTime} of ${counted}`),
  );
  const [tone, words] = !isLive() ? ["danger", "Not live"] : summary.banners.length ? ["warning", "Degraded"] : ["good", "Live"];
  $("link").className = tone;
  fill($("link"), icon(tone === "good" ? "live" : "warning"), words);
  document.title = `${tone === "good" ? "" : `${words} · `}${waiting ? `(${waiting}) ` : ""}${region} · Toneout`;
  drawControls(session, region);
}

function drawControls({ user, regions }, region) {
  $("region").hidden = regions.length < 2;
  fill($("region"), regions.map((name) => h("option", { value: name, selected: name === region }, name)));
  fill($("region-name"), regions.length < 2 && region);
  fill($("user"), user.by_way_of !== "loopback" && `${user.name}${isDispatcher() ? "" : " (viewer)"}`);
  $("sign-out").hidden = user.by_way_of !== "password";
  $("new-call").hidden = $("add-spare").hidden = !mayEnter();
  $("region-name").title = $("region").title = `Version ${state.summary.region_version}`;

  const crews = state.summary.demo_crews;
  $("demo").hidden = !crews;
  $("demo-switch").disabled = !isDispatcher();
  if (performance.now() - state.switchedAt > SWITCHING_MS) $("demo-switch").checked = crews === "wait";

  const present = new Set([state.type, ...[...state.units.values()].map(({ type }) => type)]);
  const types = Object.keys(state.basemap.unit_types).filter((type) => present.has(type));
  fill($("type"), h("option", { value: "" }, "All"), types.map((type) => h("option", { value: type }, typeName(type))));
  if ($("type").value !== state.type) $("type").value = state.type;

  const hasSound = preference("sound", false);
  $("sound").ariaPressed = hasSound;
  const icons = { sound: hasSound ? "sound" : "silent", theme: "theme", "help-button": "help", "zoom-selection": "target", "zoom-region": "whole" };
  for (const [id, name] of Object.entries(icons)) fill($(id), icon(name));
}
