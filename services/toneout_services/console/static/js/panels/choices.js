// The best choices for the selected advice, and the buttons that decide.

import { whyNoDecision } from "../deciding.js";
import { h, keyHint } from "../dom.js";
import { choices, namesOf, picked, replacedAdvice } from "../selecting.js";
import { awaitsDecision, isDispatcher, state } from "../store.js";
import { unitSymbol } from "../symbols.js";
import { chance, signedPercent, formatDuration, typeName } from "../words.js";

const COLUMNS = {
  dispatch: ["Unit", "ETA", "In time", "Coverage"],
  destination: ["Hospital", "ETA"],
  move: ["Post", "ETA", "Coverage"],
};

function figures(kind, part) {
  const eta = h("b", null, formatDuration(part.eta_s));
  if (kind === "destination") return [eta];
  const coverage = part.coverage === null ? "–" : signedPercent(kind === "move" ? part.coverage : -part.coverage);
  const odds = part.chance === null ? "–" : chance(part.chance);
  const tone = part.late ? "danger" : part.chance < 0.8 ? "warning" : "good";
  return [eta, kind === "dispatch" && h(`b.${tone}`, { title: "Chance of arriving in time" }, odds), h("span", { title: "Change in the share of calls reached in time" }, coverage)];
}

function describe(advice, part, isAdvised) {
  const unit = advice.kind === "dispatch" && state.units.get(part.id);
  const reason = part.reason ?? (isAdvised && advice.unit && advice.reason);
  const isOwnRole = !part.fills || part.fills === part.type;
  const aside = [part.type && `${typeName(part.type)}${isOwnRole ? "" : ` as ${typeName(part.fills)}`}`, isAdvised && "advised"].filter(Boolean).join(" · ");
  return [
    h("div.line", null, h("span.clipped", null, unit && unitSymbol(unit), h("b", null, part.name), h("span.muted", null, ` ${aside}`)), figures(advice.kind, part)),
    h("p", null, part.late && h("span.tag.danger", null, "Late"), part.warnings.map((words) => h("span.tag", null, words)), reason),
  ];
}

export function choiceList(advice) {
  if (!advice) return [];
  if (advice.answer) return [h("p.answer", null, advice.answer)];
  if (!awaitsDecision(advice)) return [];
  const [all, current, was] = [choices(), picked(), replacedAdvice()];
  const rows = all.map(({ instead, parts }, at) => {
    const isPicked = instead === current.instead;
    const attributes = { role: "radio", id: `choice-${at}`, "aria-checked": `${isPicked}`, "data-action": "pick", "data-at": at };
    return h("div.choice", attributes, keyHint(at + 1), h("div", null, parts.map((part) => describe(advice, part, !instead))));
  });
  const active = `choice-${all.findIndex(({ instead }) => instead === current.instead)}`;
  return [
    was && h("p.changed", { role: "alert" }, `The advice has changed. It was ${was}.`),
    !all.length && h("p.warning", null, `No ${typeName(state.type)} unit is free. The filter hides the advice.`),
    all.length > 0 &&
      h(
        `div.${advice.kind}`,
        { role: "radiogroup", "aria-label": "Choices", tabindex: 0, "aria-activedescendant": active },
        h("div.columns", null, COLUMNS[advice.kind].map((name) => h("span", null, name))),
        rows,
      ),
  ];
}

export function decisionButtons(advice) {
  if (!awaitsDecision(advice) || !isDispatcher()) return [];
  const [choice, reason] = [picked(), whyNoDecision()];
  const common = { disabled: Boolean(reason), title: reason };
  const ofWhich = choice?.replaces && advice.advised.length > 1 ? ` of ${choice.replaces}` : "";
  const words = choice && (choice.instead ? `Choose ${namesOf(choice)} instead${ofWhich}` : `Accept ${namesOf(choice)}`);
  return [
    choice && h("button.primary", { ...common, "data-action": "accept", "aria-keyshortcuts": "A" }, h("span.clipped", null, words), keyHint("A")),
    h("button", { ...common, "data-action": "decline", "aria-keyshortcuts": "D" }, "Decline", keyHint("D")),
  ];
}
