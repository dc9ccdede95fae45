// The warned area around the site. There is no base map: that would need the internet.

import { h, svg } from "./dom.js";
import { some } from "./words.js";

const WIDTH = 320;
const HEIGHT = 230;
const MARGIN = 24;
let masks = 0;

/** Kilometres to the drawing's units, so that the site and every shape fit. */
function frame(points) {
  const box = points.reduce(
    (b, [x, y]) => [Math.min(b[0], x), Math.min(b[1], y), Math.max(b[2], x), Math.max(b[3], y)],
    [Infinity, Infinity, -Infinity, -Infinity],
  );
  const [west, south, east, north] = box;
  const across = Math.max(east - west, 0.2);
  const down = Math.max(north - south, 0.2);
  const scale = Math.min((WIDTH - 2 * MARGIN) / across, (HEIGHT - 2 * MARGIN) / down);
  const place = ([x, y]) => [
    WIDTH / 2 + (x - (west + east) / 2) * scale,
    HEIGHT / 2 - (y - (south + north) / 2) * scale,
  ];
  return { scale, place };
}

function scaleBar(scale) {
  const most = 70 / scale;
  const decade = 10 ** Math.floor(Math.log10(most));
  const km = decade * [5, 2, 1].find((step) => step * decade <= most * 1.001);
  return [
    svg("path", { class: "rule", d: `M10 ${HEIGHT - 14}v4h${km * scale}v-4` }),
    svg("text", { x: 10, y: HEIGHT - 19 }, km < 1 ? `${Math.round(km * 1000)} m` : `${km} km`),
  ];
}

function sitePin([x, y]) {
  return [
    svg("circle", { class: "site", cx: x, cy: y, r: 5.5 }),
    svg("text", { class: "here", x, y: y - 11, "text-anchor": "middle" }, "Here"),
  ];
}

function picture({ rings, holes, marks }, located, label) {
  const { scale, place } = frame([...rings.flat(), ...marks, ...(located ? [[0, 0]] : [])]);
  const outline = (ring) => `M${ring.map((p) => place(p).map((n) => n.toFixed(1))).join("L")}z`;
  // Larger shapes first, so that an island in a hole is painted over it.
  const width = (ring) =>
    ring.reduce((m, [x]) => Math.max(m, x), -Infinity) -
    ring.reduce((m, [x]) => Math.min(m, x), Infinity);
  const layers = [...rings.map((r) => [r, "#fff"]), ...holes.map((r) => [r, "#000"])]
    .map(([ring, fill]) => ({ d: outline(ring), fill, size: width(ring) }))
    .sort((a, b) => b.size - a.size);
  const id = `warned-${masks++}`;
  return svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label },
    svg(
      "mask",
      { id },
      layers.map(({ d, fill }) => svg("path", { d, fill })),
    ),
    svg("rect", { class: "warned", width: WIDTH, height: HEIGHT, mask: `url(#${id})` }),
    layers.map(({ d }) => svg("path", { class: "edge", d })),
    marks.map((mark) =>
      svg("path", { class: "mark", d: `M${place(mark)}m-5-5l10 10m0-10l-10 10` }),
    ),
    located && sitePin(place([0, 0])),
    scaleBar(scale),
    svg("text", { x: WIDTH - 10, y: 18, "text-anchor": "end" }, "N ↑"),
  );
}

export function drawArea({ outlines, places }, located) {
  const named = some(places, 4);
  const drawable = outlines.rings.length + outlines.marks.length > 0;
  const remarks = [
    !drawable &&
      (named
        ? "The issuer names the area and gives no outline."
        : "The issuer gives no outline of the area."),
    drawable && !located && "The site has no position in the configuration, so it is not marked.",
    outlines.marks.length > 0 && "× is a place that the warning marks, such as an epicentre.",
  ];
  return h(
    "figure.area",
    {},
    drawable &&
      picture(outlines, located, located ? "The warned area around the site" : "The warned area"),
    h(
      "figcaption",
      {},
      h("strong", { dir: "auto" }, named || "Warned area"),
      remarks.map((r) => r && h("span", {}, r)),
    ),
  );
}
