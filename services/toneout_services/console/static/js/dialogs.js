// One dialog at a time, and passing notices.

import { $, h } from "./dom.js";

export const field = (label, control) => h("label.field", null, h("span", null, label), control);

/** Resolves with what `submit` gives, or with nothing if it is dismissed. A refusal keeps it open. */
export function ask({ title, fields, verb, submit, insists = false }) {
  const dialog = $("dialog");
  const fault = h("p.danger", { role: "alert" });
  const go = submit && h("button.primary", { type: "submit" }, verb);
  const back = !insists && h("button", { type: "button" }, submit ? "Back" : "Close");
  const form = h("form", null, h("h2", { id: "dialog-title" }, title), fields, fault, h("footer", null, back, go));
  dialog.replaceChildren(form);
  if (!dialog.open) dialog.showModal();
  (form.querySelector("[autofocus], :checked:not(option), input") ?? (go || back)).focus();
  return new Promise((resolve) => {
    if (back) back.onclick = () => dialog.close();
    dialog.onclose = () => {
      if (dialog.open) return;
      if (insists) dialog.showModal();
      else resolve();
    };
    form.onsubmit = async (event) => {
      event.preventDefault();
      go.disabled = true;
      try {
        resolve(await submit(Object.fromEntries(new FormData(form))));
        dialog.onclose = null;
        dialog.close();
        dialog.replaceChildren();
      } catch (error) {
        fault.textContent = error.message;
        go.disabled = false;
      }
    };
  });
}

export function notify(text, { isBad = false } = {}) {
  const notice = h(`p.notice.${isBad ? "danger" : ""}`, { role: isBad ? "alert" : null }, text);
  $("notices").replaceChildren(...[...$("notices").children].slice(-2), notice);
  setTimeout(() => notice.remove(), isBad ? 12_000 : 4000);
}
