// Draws each figure from its data-plot, and keeps a picture of it for printing, which cannot wait for a redrawing.
"use strict";

const FONT = { family: 'system-ui, -apple-system, "Segoe UI", Roboto, Arial, sans-serif', size: 11.5, color: "#38434f" };
const AXIS = { gridcolor: "#e9edf1", zerolinecolor: "#d5dbe2", linecolor: "#b9c2cc", showline: true, automargin: true };
// The buttons are listed, since some releases of plotly add one that uploads the figure.
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  toImageButtonOptions: { format: "svg", filename: "figure" },
};
const PRINTED_WIDTH = 780;
const LONGEST_WORK_MS = 1500; // before the browser may paint and scroll again

function styled(element) {
  const { data, layout } = JSON.parse(element.dataset.plot);
  const axis = (own) => ({ ...AXIS, ...own, title: { standoff: 6, font: { size: 12 }, ...own?.title } });
  const legend = { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal", ...layout.legend };
  const margin = { l: 10, r: 10, t: 26, b: 10 };
  const axes = { xaxis: axis(layout.xaxis), yaxis: axis(layout.yaxis) };
  return { data, layout: { font: FONT, hovermode: "closest", margin, ...layout, ...axes, legend } };
}

async function keepPicture(element) {
  const columns = Number(element.closest(".grid").className.match(/of-(\d)/)[1]);
  const size = { width: PRINTED_WIDTH / columns, height: element.closest(".strips") ? 170 : 290 };
  const picture = Object.assign(new Image(), { className: "printed", alt: element.ariaLabel });
  picture.src = await Plotly.toImage(styled(element), { format: "svg", ...size });
  await picture.decode();
  element.before(picture);
}

async function drawAll() {
  const elements = document.querySelectorAll(".plot");
  let restedMs = performance.now();
  for (const element of elements) {
    await Plotly.newPlot(element, { ...styled(element), config: CONFIG });
    if (performance.now() - restedMs > LONGEST_WORK_MS) {
      await new Promise((resume) => setTimeout(resume));
      restedMs = performance.now();
    }
  }
  for (const element of elements) await keepPicture(element);
  document.body.dataset.drawn = "true";
}

drawAll();
