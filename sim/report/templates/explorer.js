// Draws the views that sim/report/explorer describes. Times are minutes since the period's start.
// Users' names reach the page only through textContent, or through plain() where plotly sets them.
(async () => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const { time, views, drawing } = JSON.parse(byId("model").textContent);
  const { edges, midnights } = time;
  const HOUR = 60, DAY = 1440, END = edges.at(-1), COUNT = edges.length - 1, STEP = edges[1];
  const MARGIN = { l: 50, r: 22, t: 8, b: 24 };
  const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1f2933" };
  const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };
  const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
  const state = { view: 0, from: 0, to: END, bins: [], version: 0 };
  let charts = [];

  // Series

  const bytes = Uint8Array.from(atob(byId("series").textContent), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const unpacked = [];

  function series(index) {
    if (!unpacked[index]) {
      const joined = new Uint8Array(4 * COUNT);
      for (let plane = 0; plane < 4; plane++) {
        for (let i = 0; i < COUNT; i++) joined[4 * i + plane] = planes[(4 * index + plane) * COUNT + i];
      }
      unpacked[index] = new Float32Array(joined.buffer);
    }
    return unpacked[index];
  }

  // The position of the last item that is not above the value.
  function floorIndex(sorted, value) {
    let low = 0, high = sorted.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (sorted[middle] <= value) low = middle; else high = middle - 1;
    }
    return low;
  }

  // The mean between two edges. With a sign, the mean of the part that has this sign.
  function mean(index, from, to, sign = 0) {
    const values = series(index);
    let sum = 0, minutes = 0;
    for (let i = floorIndex(edges, from); edges[i] < to; i++) {
      if (!Number.isFinite(values[i])) continue;
      minutes += edges[i + 1] - edges[i];
      if (sign * values[i] >= 0) sum += values[i] * (edges[i + 1] - edges[i]);
    }
    return minutes ? sum / minutes : null;
  }

  function highest(index, from = 0, to = END) {
    const values = series(index).subarray(floorIndex(edges, from), floorIndex(edges, to));
    return values.reduce((top, value) => (value > top ? value : top), -Infinity);
  }

  const valueOf = (curve, from, to) => (curve.style === "peak" ? highest : mean)(curve.series, from, to);

  // The finest intervals of which the range holds no more than the screen can show.
  function chooseBins() {
    const { from, to } = state, most = Math.max(300, byId("charts").clientWidth / 1.4);
    const levels = [
      [STEP < DAY ? `${STEP}-minute steps` : "daily means", edges],
      ["hourly means", edges.filter((edge) => edge % HOUR === 0)],
      ["daily means", midnights],
      ["weekly means", midnights.filter((_, day) => day % 7 === 0)],
    ].map(([name, all]) => [name, [from, ...all.filter((edge) => edge > from && edge < to), to]]);
    return levels.find(([, bins]) => bins.length <= most + 1) ?? levels.at(-1);
  }

  // Words

  const offset = (minute) => time.offsets.findLast(([first]) => first <= minute)[1];
  const local = (minute) => new Date(time.startMs + 60000 * (minute + offset(minute)));
  const clockText = (minute) => local(minute).toISOString().slice(11, 16);
  const dayText = (minute) => `${local(minute).getUTCDate()} ${MONTHS[local(minute).getUTCMonth()]}`;
  const dateValue = (minute) => local(minute).toISOString().slice(0, 10);
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

  function spanText(from, to) {
    const oneDay = dateValue(from) === dateValue(to - 1);
    if (midnights.includes(from) && midnights.includes(to)) {
      return oneDay ? dayText(from) : `${dayText(from)} to ${dayText(to - 1)}`;
    }
    const end = oneDay ? clockText(to).replace("00:00", "24:00") : `${dayText(to)} ${clockText(to)}`;
    return `${dayText(from)} ${clockText(from)} to ${end}`;
  }

  function number(value) {
    if (!Number.isFinite(value)) return "–";
    const size = Math.abs(value), digits = size >= 100 ? 0 : size >= 10 ? 1 : size >= 2 ? 2 : 4;
    return (Number(value.toFixed(digits)) + 0).toLocaleString("en-US", { maximumFractionDigits: digits }).replace("-", "−");
  }

  const energyText = (kwh) => (kwh >= 1e5 ? `${number(kwh / 1000)} MWh` : `${number(kwh)} kWh`);

  function ticks(width) {
    const { from, to } = state, most = Math.max(4, Math.floor(width / 75));
    const inside = (minutes) => minutes.filter((minute) => minute >= from && minute <= to);
    const every = [5, 15, 30, 60, 120, 180, 360, 720].find((gap) => gap >= STEP && (to - from) / gap <= most);
    if (every) {
      const tickvals = inside(edges).filter((minute) => (time.startMs / 60000 + minute + offset(minute)) % every === 0);
      const text = (minute) => (midnights.includes(minute) && midnights.length > 2 ? dayText(minute) : clockText(minute));
      return { tickvals, ticktext: tickvals.map((minute) => (minute === END && END < 2 * DAY ? "24:00" : text(minute))) };
    }
    const byMonth = to - from > 92 * DAY;
    const days = inside(midnights).filter((minute) => !byMonth || local(minute).getUTCDate() === 1);
    const tickvals = days.filter((_, i) => i % Math.ceil(days.length / most) === 0);
    return { tickvals, ticktext: tickvals.map((minute) => (byMonth ? MONTHS[local(minute).getUTCMonth()] : dayText(minute))) };
  }

  function add(parent, tag, text = "", attributes = {}) {
    const element = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return element;
  }

  function addKey(parent, { name, colour, style = "area" }) {
    const key = add(parent, "span", "", { class: "key" });
    add(key, "i", "", { class: style, style: `color:${colour}` });
    add(key, "span", name);
    return key;
  }

  // Time charts

  function traces(curve, row) {
    const x = state.bins, line = { shape: "hv", width: 0, color: curve.colour };
    const stepped = (value) => {
      const y = x.slice(1).map((to, i) => value(x[i], to));
      return [...y, y.at(-1)];
    };
    const common = { x, mode: "lines", hoverinfo: "skip", line };
    if (curve.style === "area") {
      return [1, -1]
        .map((sign) => ({ ...common, y: stepped((from, to) => mean(curve.series, from, to, sign)), stackgroup: `s${sign}`, fillcolor: `${curve.colour}d9` }))
        .filter(({ y }) => y.some(Boolean));
    }
    if (curve.style === "peak" && x[1] - x[0] <= STEP && x.at(-1) - x[0] <= STEP * x.length) return []; // the same as the mean
    const y = stepped((from, to) => valueOf(curve, from, to));
    if (curve.style === "row") {
      const peak = Math.max(highest(curve.series), 1), base = -row - 1;
      return [
        { ...common, x: [x[0], x.at(-1)], y: [base, base], line: { width: 1, color: "#c9cdd3" } },
        { ...common, y: y.map((kw) => base + (0.48 * kw) / peak), fill: "tonexty", fillcolor: curve.colour },
      ];
    }
    const dash = { dash: "5px,3px", limit: "2px,3px" }[curve.style] ?? "solid";
    return [{ ...common, y, line: { ...line, width: x.length > 300 ? 1.1 : 1.6, dash } }];
  }

  async function drawChart(chart) {
    const { plot, panel } = chart, width = plot.clientWidth, isRows = panel.curves[0].style === "row";
    if (!chart.visible || !width || chart.version === state.version) return;
    chart.version = state.version;
    const label = ({ name }, row) => ({
      text: plain(name), xref: "paper", x: 0, y: -row - 0.54, xanchor: "left", yanchor: "bottom", showarrow: false, borderpad: 0,
    });
    const layout = {
      width, height: plot.clientHeight, margin: { ...MARGIN, autoexpand: false }, font: FONT, showlegend: false, hovermode: false,
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls the page
      xaxis: { range: [state.from, state.to], ...ticks(width), tickangle: 0, ticks: "outside", ticklen: 4, tickcolor: "#c9cdd3", ticklabeloverflow: "allow", zeroline: false, gridcolor: "#e8eaed" },
      yaxis: isRows
        ? { range: [-panel.curves.length - 0.05, 0], visible: false, fixedrange: true }
        : { fixedrange: true, ticklabelstandoff: 4, gridcolor: "#e8eaed", zerolinecolor: "#9aa5b1", rangemode: panel.unit.match(/^(pu|°C|MPa)$/) ? "normal" : "tozero" },
      annotations: isRows ? panel.curves.map(label) : [],
    };
    if (panel.unit.startsWith("%")) layout.yaxis.range = [-2, 102];
    const isNew = !plot.data;
    await Plotly.react(plot, panel.curves.flatMap((curve, row) => (chart.hidden.has(curve) ? [] : traces(curve, row))), layout, CONFIG);
    if (isNew) {
      plot.on("plotly_relayout", (change) => {
        if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) setRange(...plot.layout.xaxis.range);
      });
    }
  }

  function hover({ plot, panel }, event) {
    const box = plot.getBoundingClientRect(), tip = byId("tip");
    const share = (event.clientX - box.left - MARGIN.l) / (box.width - MARGIN.l - MARGIN.r);
    if (share < 0 || share >= 1) return unhover();
    const bin = floorIndex(state.bins, state.from + share * (state.to - state.from)), [from, to] = state.bins.slice(bin, bin + 2);
    tip.replaceChildren();
    add(tip, "strong", spanText(from, to));
    add(tip, "span", panel.unit, { class: "number" });
    for (const curve of panel.curves.slice(0, 24)) {
      addKey(tip, curve);
      add(tip, "span", number(valueOf(curve, from, to)), { class: "number" });
    }
    tip.hidden = false;
    const left = share < 0.5 ? event.clientX + 16 : event.clientX - 16 - tip.offsetWidth;
    tip.style.left = `${Math.max(4, Math.min(left, innerWidth - tip.offsetWidth - 4))}px`;
    tip.style.top = `${Math.max(4, Math.min(event.clientY + 12, innerHeight - tip.offsetHeight - 4))}px`;
    byId("explore").style.setProperty("--cursor", `${event.clientX - box.left}px`);
  }

  function unhover() {
    byId("tip").hidden = true;
    byId("explore").style.removeProperty("--cursor");
  }

  // Only the charts near the screen are drawn, so that a year opens and zooms quickly.
  const watcher = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      const chart = charts.find(({ plot }) => plot === target);
      if (chart) drawChart(Object.assign(chart, { visible: isIntersecting }));
    }
  }, { rootMargin: "300px" });

  function addChart(panel) {
    const figure = add(byId(panel.folded ? "more-charts" : "charts"), "figure"), isRows = panel.curves[0].style === "row";
    add(add(figure, "h3", `${panel.title} `), "small", panel.unit);
    if (panel.note) add(figure, "p", panel.note, { class: "note" });
    const legend = add(figure, "div", "", { class: "legend" });
    const height = isRows ? 30 + 38 * panel.curves.length : panel.title.endsWith("balance") ? 230 : 150;
    const plot = add(add(figure, "div", "", { class: "timeline" }), "div", "", { style: `height:${height}px`, role: "img", "aria-label": panel.title });
    const chart = { panel, plot, hidden: new Set() };
    for (const curve of isRows ? [] : panel.curves) {
      const button = add(legend, "button", "", { "aria-pressed": true });
      addKey(button, curve);
      button.onclick = () => {
        if (!chart.hidden.delete(curve)) chart.hidden.add(curve);
        button.setAttribute("aria-pressed", !chart.hidden.has(curve));
        drawChart(Object.assign(chart, { version: null }));
      };
    }
    plot.onpointermove = plot.onpointerdown = (event) => hover(chart, event);
    plot.onpointerleave = (event) => event.pointerType === "mouse" && unhover();
    watcher.observe(plot);
    return chart;
  }

  // Flows

  function drawSankey() {
    const { nodes, links } = views[state.view].sankey, { from, to } = state, plot = byId("sankey");
    const all = links.map((link) => ({ ...link, kwh: (link.sign * mean(link.series, from, to, link.sign) * (to - from)) / HOUR }));
    const largest = Math.max(...all.map(({ kwh }) => kwh)), shown = all.filter(({ kwh }) => kwh > 0.002 * largest);
    const through = (end, node) => all.reduce((sum, link) => sum + (link[end] === node ? link.kwh : 0), 0);
    const sums = (node) => [["In", through("target", node)], ["Out", through("source", node)]].filter(([, kwh]) => kwh > 0);
    const isNarrow = plot.clientWidth < 480;
    const trace = {
      type: "sankey", arrangement: "fixed", textfont: { size: isNarrow ? 10 : 12 },
      node: {
        label: nodes.map(({ name }) => plain(name)), color: nodes.map(({ colour }) => colour), pad: 14, thickness: 10, line: { width: 0 },
        customdata: nodes.map((_, node) => sums(node).map(([side, kwh]) => `${side}: ${energyText(kwh)}`).join("<br>")),
        hovertemplate: "%{label}<br>%{customdata}<extra></extra>",
      },
      link: {
        source: shown.map((link) => link.source), target: shown.map((link) => link.target), value: shown.map((link) => link.kwh),
        color: shown.map((link) => `${link.colour}40`), customdata: shown.map((link) => energyText(link.kwh)),
        hovertemplate: "%{source.label} → %{target.label}<br>%{customdata}<extra></extra>",
      },
    };
    const layout = { width: plot.clientWidth, height: plot.clientHeight, margin: { l: 2, r: 2, t: 8, b: 12 }, font: FONT };
    const blank = { ...layout, xaxis: { visible: false }, yaxis: { visible: false }, annotations: [{ text: "No energy flows here.", showarrow: false }] };
    return Plotly.newPlot(plot, shown.length ? [trace] : [], shown.length ? layout : blank, CONFIG);
  }

  // Each node's place. A radial district that fits hangs from the grid as a tree, and any other stands in a ring.
  function places(width, card) {
    const count = drawing.stations.length + 1, grid = count - 1, order = [], tree = [];
    let leaves = 0;
    const visit = (node, depth) => {
      order.push(node);
      const children = [];
      for (const { ends } of drawing.edges) {
        const other = ends[0] + ends[1] - node;
        if (ends.includes(node) && !order.includes(other)) children.push(visit(other, depth + 1));
      }
      return (tree[node] = { x: children.length ? (children[0].x + children.at(-1).x) / 2 : leaves++, y: depth });
    };
    for (let node = grid; node >= 0; node--) if (!order.includes(node)) visit(node, 0);
    const pairs = new Set(drawing.edges.map((edge) => `${pair(edge)}`));
    if (pairs.size === grid && leaves * (card.width + 6) <= width) {
      const depth = Math.max(...tree.map(({ y }) => y)), pitch = Math.max(card.height + (card.height > 30 ? 80 : 30), Math.min(225, 450 / depth));
      return tree.map(({ x, y }) => ({ x: ((x + 0.5) * width) / leaves, y: y ? y * pitch - card.height / 2 : 15 }));
    }
    const pitch = card.height + (card.height > 30 ? 70 : 14);
    return tree.map((_, node) => {
      const place = order.indexOf(node), row = Math.min(place, count - place), side = Math.sign(count - 2 * place);
      const bulge = Math.sin((2 * Math.PI * row) / count) ** 0.3 || 0; // squarer than an ellipse, to keep the cards apart
      return { x: (width + side * bulge * (width - card.width - 4)) / 2, y: 15 + row * pitch };
    });
  }

  const pair = ({ ends }) => [Math.min(...ends), Math.max(...ends)];

  function drawEdges(svg, at, isLabelled) {
    const flows = drawing.edges.map((edge) => ({ ...edge, flow: mean(edge.series, state.from, state.to) ?? 0 }));
    const largest = (unit) => Math.max(1e-9, ...flows.filter((edge) => edge.unit === unit).map(({ flow }) => Math.abs(flow)));
    const lines = add(svg, "g"), labels = add(svg, "g");
    for (const edge of flows) {
      const beside = flows.filter((other) => `${pair(other)}` === `${pair(edge)}`), lane = beside.indexOf(edge) - (beside.length - 1) / 2;
      const [a, b] = pair(edge).map((node) => at[node]), length = Math.hypot(b.x - a.x, b.y - a.y), angle = Math.atan2(b.y - a.y, b.x - a.x);
      const way = Math.sign(edge.flow) * (edge.ends[0] < edge.ends[1] ? 1 : -1), text = `${number(Math.abs(edge.flow))} ${edge.unit}`;
      const group = add(lines, "g", "", { transform: `translate(${a.x} ${a.y}) rotate(${(180 * angle) / Math.PI}) translate(0 ${13 * lane})` });
      add(group, "title", `${edge.network}, ${edge.label}: ${text}`);
      add(group, "path", "", { d: `M0 0H${length}`, stroke: edge.colour, opacity: 0.55, "stroke-width": 1 + (6 * Math.abs(edge.flow)) / largest(edge.unit) });
      const inset = ({ width, height }) => Math.min(width / Math.abs(Math.cos(angle)), height / Math.abs(Math.sin(angle))) / 2 + 2;
      const start = inset(a), end = length - inset(b), along = (start + end) / 2 / length;
      if (way) add(group, "path", "", { d: `M${way > 0 ? end : start} 0l${-11 * way} -6v12z`, fill: edge.colour });
      const middle = { x: a.x + along * (b.x - a.x), y: a.y + along * (b.y - a.y) + 13 * lane + 4 };
      if (isLabelled) add(labels, "text", text, { ...middle, fill: edge.colour, class: "flow" });
    }
  }

  function drawDistrict() {
    const svg = byId("district"), { stations } = drawing, isFew = stations.length <= 7, isWide = svg.clientWidth > 480;
    const card = isFew ? { width: isWide ? 140 : 112, height: 86 } : { width: 64, height: 24 };
    const at = places(svg.clientWidth, card).map((place, node) => ({ ...place, ...card, ...(node === stations.length && { width: 100, height: 26 }) }));
    svg.style.height = `${Math.max(...at.map(({ y, height }) => y + height / 2)) + 4}px`;
    svg.replaceChildren();
    drawEdges(svg, at, isFew);
    [...stations, { name: "Public grid", devices: [], loads: [] }].forEach(({ name, devices, loads }, node) => {
      const isGrid = node === stations.length, kind = isGrid ? "grid" : state.view === node + 1 ? "station chosen" : "station";
      const { x, y, width, height } = at[node];
      const box = add(svg, "foreignObject", "", { x: x - width / 2, y: y - height / 2, width, height });
      const content = box.appendChild(document.createElement(isGrid ? "div" : "button"));
      content.className = `card ${kind}`;
      content.title = [name, ...devices.map((device) => device.name)].join("\n");
      add(content, "strong", name);
      if (!isGrid && views.length > 1) content.onclick = () => setView(state.view === node + 1 ? 0 : node + 1);
      if (!isFew) return;
      const dots = add(content, "span");
      for (const { colour } of devices) add(dots, "i", "", { style: `background:${colour}` });
      for (const load of loads) {
        const row = add(content, "span", `${load.name} `, { class: "load", style: `color:${load.colour}` });
        add(row, "b", number(mean(load.series, state.from, state.to)));
      }
    });
  }

  // Controls

  function redraw() {
    const [level, bins] = chooseBins();
    Object.assign(state, { bins, version: state.version + 1 });
    byId("range").textContent = `${spanText(state.from, state.to)} · ${level}`;
    byId("date").value = dateValue(state.from);
    byId("earlier").disabled = state.from === 0;
    byId("later").disabled = state.to === END;
    unhover();
    drawDistrict();
    return Promise.all([drawSankey(), ...charts.map(drawChart)]);
  }

  // Keeps the range within the period, on whole steps, and at least one step long.
  function setRange(from, to) {
    const span = Math.min(Math.max(to - from, STEP), END), start = Math.min(Math.max(from, 0), END - span);
    const first = Math.min(floorIndex(edges, start + STEP / 2), COUNT - 1);
    Object.assign(state, { from: edges[first], to: edges[Math.max(floorIndex(edges, start + span + STEP / 2), first + 1)] });
    return redraw();
  }

  // Whole days run from midnight to midnight, also where the clock changes.
  function show(from, minutes) {
    if (minutes < DAY - HOUR) return setRange(from, from + minutes);
    const last = midnights.length - 1, days = Math.min(Math.round(minutes / DAY), last);
    const day = Math.min(floorIndex(midnights, from + HOUR), last - days);
    return setRange(midnights[day], midnights[day + days]);
  }

  function setView(view) {
    state.view = byId("station").selectedIndex = view;
    watcher.disconnect();
    for (const { plot } of charts) {
      Plotly.purge(plot);
      plot.closest("figure").remove();
    }
    charts = views[view].panels.map(addChart);
    byId("more-charts").hidden = !views[view].panels.some((panel) => panel.folded);
    return redraw();
  }

  for (const { name } of views) add(byId("station"), "option", name);
  byId("station").hidden = views.length === 1;
  byId("station").onchange = (event) => setView(event.target.selectedIndex);
  for (const [name, colour] of new Map(drawing.edges.map((edge) => [edge.network, edge.colour]))) {
    addKey(byId("networks"), { name, colour, style: "line" });
  }
  for (const button of document.querySelectorAll("[data-minutes]")) {
    const minutes = Number(button.dataset.minutes);
    button.hidden = minutes + HOUR >= END || minutes < STEP;
    button.onclick = () => show(state.from, minutes);
  }
  byId("all").onclick = () => setRange(0, END);
  byId("earlier").onclick = () => show(2 * state.from - state.to, state.to - state.from);
  byId("later").onclick = () => show(state.to, state.to - state.from);
  Object.assign(byId("date"), { min: dateValue(0), max: dateValue(END - 1), hidden: midnights.length <= 2 });
  byId("date").onchange = ({ target }) => {
    const midnight = midnights.slice(0, -1).find((minute) => dateValue(minute) === target.value);
    if (midnight !== undefined) show(midnight, DAY);
  };
  let shownWidth = innerWidth;
  addEventListener("resize", () => shownWidth !== innerWidth && ((shownWidth = innerWidth), redraw()));
  addEventListener("scroll", unhover);
  addEventListener("beforeprint", () => charts.forEach((chart) => drawChart(Object.assign(chart, { visible: true }))));
  await setView(0);
  byId("explore").dataset.ready = "true";
})();
