// What this browser remembers: the theme and the sound. A browser that refuses storage just forgets them.

export function remembered(name) {
  try {
    return localStorage.getItem(`breathd.${name}`);
  } catch {
    return null;
  }
}

export function remember(name, value) {
  try {
    if (value === null) localStorage.removeItem(`breathd.${name}`);
    else localStorage.setItem(`breathd.${name}`, value);
  } catch {
    // The choice still holds until the page is closed.
  }
}
