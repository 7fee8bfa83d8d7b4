// Accepting and declining. The page names the advice that it showed, and the decider rules.

import { write } from "./api.js";
import { notify } from "./dialogs.js";
import { isLocked, selectNextWaiting, namesOf, picked } from "./selecting.js";
import { adviceFor, awaitsDecision, changed, hasBanner, isDispatcher, isLive, state } from "./store.js";

const INSTEAD = { dispatch: "unit", destination: "hospital", move: "post" };
const SETTLE_MS = 1000;

/** The advice on which this page has a decision under way. */
const sent = new Set();

/** Why no decision can be made on the selected advice just now, if there is a reason. */
export function whyNoDecision() {
  const advice = adviceFor(state.selected);
  if (!isDispatcher()) return "A viewer cannot make decisions.";
  if (!isLive()) return "The picture is not live.";
  if (hasBanner("advice") || (advice?.kind === "move" && hasBanner("move_up"))) return "Advice has stopped.";
  if (sent.has(advice?.id)) return "Your decision is on its way.";
  return isLocked() ? "The advice has just changed. Read it, then decide." : null;
}

export function accept() {
  const [advice, choice] = [adviceFor(state.selected), picked()];
  if (!choice) return;
  // Another unit takes one place in the advice. Another hospital or post replaces all of it.
  const accepted = !choice.instead || advice.kind === "dispatch";
  const what = advice.unit ? `${advice.unit} to ${namesOf(choice)}` : `${namesOf(choice)} to ${advice.incident}`;
  decide(advice, { accepted, [INSTEAD[advice.kind]]: choice.instead, replaces: choice.replaces }, `Accepted: ${what}.`);
}

export function decline() {
  const advice = adviceFor(state.selected);
  if (awaitsDecision(advice)) decide(advice, { accepted: false }, `Declined: ${namesOf({ parts: advice.advised })}.`);
}

async function decide(advice, fields, done) {
  const [reason, subject] = [whyNoDecision(), state.selected];
  if (reason) return notify(reason, { isBad: !sent.has(advice.id) });
  sent.add(advice.id);
  changed();
  try {
    const outcome = await write("decisions", { advice: advice.id, ...fields });
    if (outcome.ruling === "refused") throw new Error(`Refused: ${outcome.reason}`);
    if (outcome.ruling === "pending") throw new Error("Sent, but not yet ruled on. Do not count on it.");
    notify(done);
    if (fields.accepted || advice.unit) selectNextWaiting(subject);
    // The answer can come before the frame that shows it.
    await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
  } catch (error) {
    notify(error.message, { isBad: true });
  }
  sent.delete(advice.id);
  changed();
}
