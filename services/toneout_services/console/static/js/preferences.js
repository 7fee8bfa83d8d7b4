// What this browser remembers. Where storage is switched off, it lasts until the page closes.

const session = new Map();

export function preference(name, usual) {
  try {
    return session.get(name) ?? JSON.parse(localStorage.getItem(`toneout.${name}`)) ?? usual;
  } catch {
    return usual;
  }
}

export function prefer(name, value) {
  session.set(name, value);
  try {
    localStorage.setItem(`toneout.${name}`, JSON.stringify(value));
  } catch {
    // The session's copy will do.
  }
}
