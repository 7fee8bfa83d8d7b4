// What each button and key does. A button names its action in `data-action`.

import { accept, decline } from "./deciding.js";
import { notify } from "./dialogs.js";
import { $ } from "./dom.js";
import { editStatus, endCase, send } from "./entry.js";
import { listenToKeys, step } from "./keys.js";
import { openAlarm } from "./panels/banners.js";
import { showHelp } from "./panels/help.js";
import { prefer, preference } from "./preferences.js";
import { pick, select, setType } from "./selecting.js";
import { signOut } from "./session.js";
import { chime } from "./sound.js";
import { changed, state } from "./store.js";

const toggle = (name, usual) => prefer(name, !preference(name, usual));

function goTo(list) {
  list.focus();
  step(0, list);
}

export function listen(map) {
  const actions = {
    accept,
    decline,
    select,
    pick: ({ at }) => pick(+at),
    "next-type": () => setType($("type").options[($("type").selectedIndex + 1) % $("type").length].value),
    "go-queue": () => {
      map.stopPlacing();
      goTo($("queue"));
    },
    "go-units": () => goTo($("units").tBodies[0]),
    "go-log": () => goTo($("log").tBodies[0]),
    find: () => $("find").select(),
    "new-call": map.startPlacing,
    "place-call": map.placeAtCentre,
    "edit-status": editStatus,
    "set-status": ({ unit, status }) => send("statuses", { unit, status }),
    "end-case": endCase,
    "open-alarm": ({ alarm }) => openAlarm(alarm),
    acknowledge: ({ alarm }) => send("acknowledgements", { alarm }),
    coverage: () => toggle("coverage", true),
    "zoom-in": () => map.zoomBy(0.5),
    "zoom-out": () => map.zoomBy(-0.5),
    "zoom-selection": map.showSelection,
    "zoom-region": map.showRegion,
    theme() {
      const root = document.documentElement.dataset;
      root.theme = root.theme === "dark" ? "light" : "dark";
      prefer("theme", root.theme);
      map.repaint();
    },
    sound() {
      toggle("sound", false);
      chime();
    },
    help: showHelp,
    "sign-out": () => signOut().catch((error) => notify(error.message, { isBad: true })),
  };

  function act(name, data = {}) {
    actions[name](data);
    changed();
  }

  listenToKeys(act);
  document.addEventListener("click", (event) => {
    const data = event.target.closest("[data-action]")?.dataset;
    // The second click of a pair would land on whatever the first one brought up.
    const isEcho = event.detail > 1 && ["accept", "decline", "set-status", "acknowledge"].includes(data?.action);
    if (data && !isEcho) act(data.action, { ...data });
  });
  $("type").onchange = () => setType($("type").value);
  $("find").oninput = changed;
  $("region").onchange = () => (location.search = new URLSearchParams({ region: $("region").value }));
  $("demo-switch").onchange = ({ target }) => {
    state.switchedAt = performance.now();
    send("demo", { crews: target.checked ? "wait" : "follow" });
  };
}
