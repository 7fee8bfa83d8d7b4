// Runs before anything is drawn, so that a dark room gets no flash of white.
{
  let chosen = null;
  try {
    chosen = JSON.parse(localStorage.getItem("toneout.theme"));
  } catch {
    // Storage is switched off.
  }
  const isDark = matchMedia("(prefers-color-scheme: dark)").matches;
  document.documentElement.dataset.theme = chosen ?? (isDark ? "dark" : "light");
}
