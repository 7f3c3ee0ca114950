// Stands in for the page until the token is given. The token goes in a request's body, so no address ever holds it.

import { h, render } from "./ui/dom.js";
import "./ui/theme.js";
import { button, field, state } from "./ui/widgets.js";

const LOGO = document.querySelector("link[rel=icon]").href;
const REQUEST_MS = 15000;

let [error, busy, shown] = [null, false, false];

/** Null once the browser is signed in, and else why it is not. */
async function signIn(token) {
  const signal = AbortSignal.timeout(REQUEST_MS);
  try {
    const response = await fetch("/api/v1/session/start", { method: "POST", body: JSON.stringify({ token }), signal });
    if (!response.ok) return "That is not this station's token.";
    const { signed_in } = await (await fetch("/api/v1/session", { signal })).json();
    return signed_in ? null : "This browser refuses cookies. Allow them for this address.";
  } catch {
    return "The station did not answer. Try again.";
  }
}

async function onsubmit(event) {
  event.preventDefault();
  if (busy) return;
  [error, busy] = [null, true];
  draw();
  error = await signIn(event.target.elements.token.value);
  if (!error) return location.reload();
  busy = false;
  draw();
  event.target.elements.token.focus();
}

function onchange({ target }) {
  shown = target.checked;
  draw();
}

function draw() {
  const token = h("input", {
    name: "token",
    type: shown ? "text" : "password",
    required: true,
    autofocus: true,
    autocomplete: "current-password",
    autocapitalize: "none",
    autocorrect: "off",
    spellcheck: "false",
    enterkeyhint: "go",
    "aria-invalid": error ? "true" : null,
  });
  render(
    document.getElementById("view"),
    h(
      "form.signin",
      { method: "post", onsubmit },
      h(".brand", h("img", { src: LOGO, alt: "" }), h("div", h("strong", "breathd"), h("span", location.hostname))),
      h("h1", "Sign in"),
      h("input", { name: "username", autocomplete: "username", value: "breathd", hidden: true }), // for password managers
      field("Token", token, "Ask whoever runs this station. It is in the file http.token."),
      h("label.tick", h("input", { type: "checkbox", onchange }), "Show what I type"),
      h("p.refusal", { role: "alert" }, error && state("bad", error)),
      button("Sign in", { type: "submit", look: "primary", off: busy }),
      h("p.note", "This browser stays signed in until you sign out. No alarm is shown or sounded before you sign in."),
    ),
  );
}

draw();
