// Anything that changes what should be on the screen calls `redraw`. Calls in one turn of the event loop draw once.

let draw = () => {};
let due = false;

export function onRedraw(callback) {
  draw = callback;
}

export function redraw() {
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    draw();
  });
}
