// What is selected, its choices, and the pause that stops a key from accepting what was not read.

import { keepReading } from "./api.js";
import { $ } from "./dom.js";
import { queueItems } from "./queue.js";
import { adviceFor, awaitsDecision, changed, isSelected, state } from "./store.js";

const CHOICES = 3;
const READING_MS = 1500;
const NEXT_ITEM_MS = 600;
const IDLE_MS = 4000;

/** What the accept button stood for when it was last drawn. */
let shown = null;
let lockedUntil = 0;
let touchedAt = -Infinity;
let wasAdvised = null;

export const isLocked = () => performance.now() < lockedUntil;
export const replacedAdvice = () => wasAdvised;

function lock(ms) {
  lockedUntil = performance.now() + ms;
  setTimeout(changed, ms + 5);
}

export function select(subject, { byHand = true } = {}) {
  if (byHand) touchedAt = performance.now();
  if (subject && isSelected(subject.kind, subject.id)) return;
  Object.assign(state, { selected: subject && { kind: subject.kind, id: subject.id }, details: null, instead: null });
  [shown, wasAdvised, lockedUntil] = [null, null, 0];
  changed();
}

export function setType(type) {
  Object.assign(state, { type, instead: null });
  shown = null;
  changed();
}

/** The advised unit that an alternate would replace: the last to come in its role. */
const replacedBy = (part, advice) => (part.fills && advice.advised.findLast(({ fills }) => fills === part.fills)?.id) || null;

/** The best first. Each is `{instead, replaces, parts}`: the advice may name several units at once. */
export function choices() {
  const advice = adviceFor(state.selected);
  if (!awaitsDecision(advice)) return [];
  const fits = (part) => advice.kind !== "dispatch" || !state.type || part.type === state.type;
  const listed = new Set([...advice.advised, ...advice.committed, ...advice.alternates].map(({ id }) => id));
  const further = state.details?.kind === advice.kind ? state.details.others.filter(({ id }) => !listed.has(id)) : [];
  return [
    ...(advice.advised.some(fits) ? [{ instead: null, parts: advice.advised }] : []),
    ...[...advice.alternates, ...further].filter(fits).map((part) => ({ instead: part.id, replaces: replacedBy(part, advice), parts: [part] })),
  ].slice(0, CHOICES);
}

export function picked() {
  const all = choices();
  return all.find(({ instead }) => instead === state.instead) ?? all[0];
}

export function pick(at) {
  const choice = choices()[at];
  if (!choice) return;
  [state.instead, shown, touchedAt] = [choice.instead, null, performance.now()];
  changed();
}

export const namesOf = (choice) => choice.parts.map(({ name }) => name).join(", ");

/** After a decision: on to the next that waits, if there is one. */
export function selectNextWaiting(from) {
  if (!isSelected(from.kind, from.id)) return;
  const next = queueItems().find((item) => awaitsDecision(item.advice) && !isSelected(item.kind, item.id));
  touchedAt = -Infinity;
  if (next) jumpTo(next);
}

function jumpTo(item) {
  const wasOffering = state.selected !== null;
  select(item, { byHand: false });
  if (wasOffering) lock(NEXT_ITEM_MS);
}

/** A call that needs a decision comes forward, unless the dispatcher is busy with something. */
function selectMostUrgent() {
  const items = queueItems();
  const current = adviceFor(state.selected);
  const first = items.find((item) => awaitsDecision(item.advice)) ?? items[0];
  if (!first || isSelected(first.kind, first.id) || $("dialog").open) return;
  if (performance.now() - touchedAt < IDLE_MS) return;
  const isNewCall = first.kind === "incident" && awaitsDecision(first.advice) && !offered.has(first.advice.id);
  const isDeciding = current?.kind === "dispatch" && awaitsDecision(current);
  const isUntended = touchedAt === -Infinity && !items.some((item) => isSelected(item.kind, item.id));
  if (!state.selected || (isNewCall && !isDeciding) || (isUntended && awaitsDecision(first.advice))) jumpTo(first);
}

/** Advice that has been on screen, and that the dispatcher may have left on purpose. */
const offered = new Set();

function noteReplacement() {
  const [advice, choice] = [adviceFor(state.selected), picked()];
  if (offered.size > 1000) offered.clear();
  if (advice) offered.add(advice.id);
  if (!choice) {
    wasAdvised = null;
    return;
  }
  const names = namesOf(choice);
  if (shown !== null && shown !== names) {
    wasAdvised = shown;
    lock(READING_MS);
  }
  [shown, state.instead] = [names, choice.instead];
}

const wantDetails = keepReading("details", 2000, (details, isRepeat) => {
  // One lost answer must not wipe a route and a timeline that nothing has changed.
  if (!details && isRepeat) return;
  state.details = details && { ...details, kind: adviceFor(state.selected)?.kind };
  changed();
});

export function followSelection() {
  const known = state.selected && (state.selected.kind === "unit" ? state.units : state.cases).get(state.selected.id);
  if (state.selected && !known && performance.now() - touchedAt > IDLE_MS) select(null, { byHand: false });
  selectMostUrgent();
  noteReplacement();
  const { selected, type } = state;
  const unit = selected?.kind === "unit" ? state.units.get(selected.id) : null;
  const call = selected && state.cases.get(unit ? unit.incident : selected.id);
  const version = [adviceFor(selected)?.id, unit?.status, call?.entries, call?.state, state.details === null];
  wantDetails(selected && { [selected.kind]: selected.id, ...(type && { type }) }, version);
}
