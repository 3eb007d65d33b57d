// Draws each `.plot` from its `data-figure`, in the colours of the style sheet.
"use strict";

const drawPlots = (() => {
  const drawn = new WeakMap();
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const NARROW_PX = 480;
  const CONFIG = {
    displaylogo: false,
    displayModeBar: false,
    showTips: false,
    doubleClick: "reset",
  };

  function themed(figure, colour) {
    const resolve = (value, isColour) => {
      if (Array.isArray(value)) return isColour ? value.map((one) => resolve(one, true)) : value.map(nested);
      if (typeof value === "string") return isColour && value.startsWith("--") ? colour(value) : value;
      return nested(value);
    };
    const nested = (value) =>
      value && typeof value === "object" && !Array.isArray(value)
        ? Object.fromEntries(Object.entries(value).map(([key, one]) => [key, resolve(one, /color/.test(key))]))
        : value;
    return nested(figure);
  }

  function template(element, colour) {
    const axis = {
      automargin: true,
      zeroline: false,
      gridcolor: colour("--grid"),
      linecolor: colour("--line"),
      title: { standoff: 8, font: { size: 12 } },
    };
    return {
      layout: {
        font: { family: getComputedStyle(element).fontFamily, size: 12, color: colour("--quiet") },
        paper_bgcolor: "rgba(0,0,0,0)",
        plot_bgcolor: "rgba(0,0,0,0)",
        margin: { l: 8, r: 12, t: 8, b: 8 },
        // On a touch screen, a drag must scroll the page.
        dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
        xaxis: { ...axis, showgrid: false, showline: true, spikecolor: colour("--quiet"), spikethickness: -1 },
        yaxis: { ...axis, exponentformat: "none", separatethousands: true, ticklabelstandoff: 4 },
        legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
        hoverlabel: { bgcolor: colour("--card"), bordercolor: colour("--line"), font: { color: colour("--text") }, namelength: -1 },
        bargap: 0.2,
      },
    };
  }

  function draw(element) {
    const state = [dark.matches, element.clientWidth, element.dataset.figure].join();
    if (!element.clientWidth || drawn.get(element) === state) return;
    drawn.set(element, state);
    const style = getComputedStyle(element);
    const colour = (name) => style.getPropertyValue(name).trim();
    const { data, layout } = themed(JSON.parse(element.dataset.figure), colour);
    // On a phone, the cells of a heat map need all the room.
    if (element.clientWidth < NARROW_PX && data[0].type === "heatmap" && layout.xaxis.type === "date") {
      Object.assign(data[0], { showscale: false, xgap: 0 });
    }
    if (layout.height) element.style.height = `${layout.height}px`;
    const size = { width: element.clientWidth, height: element.clientHeight };
    // `uirevision` keeps the reader's zoom through an update.
    Plotly.react(element, data, { ...layout, ...size, template: template(element, colour), uirevision: 1 }, CONFIG);
  }

  let round = 0;
  async function drawAll() {
    const mine = ++round;
    for (const element of document.querySelectorAll(".plot")) {
      if (mine !== round) return;
      if (element.closest("details:not([open])")) continue;
      draw(element);
      await new Promise((next) => setTimeout(next));
    }
  }

  dark.addEventListener("change", drawAll);
  addEventListener("resize", drawAll);
  addEventListener("toggle", drawAll, true);
  addEventListener("beforeprint", () => document.querySelectorAll(".plot").forEach(draw));
  drawAll();
  return drawAll;
})();
