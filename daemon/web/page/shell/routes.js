// The address after # says which view is shown, so each can be bookmarked and the back button works.

export const hrefOf = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;

/** Such as ["instrument", "cms"], or [""] for the overview. */
export function route() {
  try {
    return location.hash.replace(/^#\/?/, "").split("/").map(decodeURIComponent);
  } catch {
    return [""];
  }
}
