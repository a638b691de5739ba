// The view from above. scene.py packs the data, and plotly.js draws, zooms and shows the hover texts.
"use strict";
(async () => {
  const $ = (id) => document.getElementById(id);
  const scene = JSON.parse($("scene").textContent);
  const { palette, unit, inImage } = scene;
  const SYMBOLS = ["circle", "square", "diamond", "triangle-up"];
  const DASHES = ["solid", "dash", "dot", "dashdot"];
  const GREY = "#9aa3ae", TRUTH = "#c9ced6", INK = "#39424e";
  const MOST_PATH_POINTS = 12000, MOST_DOTS = 150, MOST_LABELS = 60;
  const metres = inImage ? "px" : "m";

  async function unpack({ origin, step, data }) {
    const bytes = Uint8Array.from(atob(data), (character) => character.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    const planes = new Uint8Array(await new Response(stream).arrayBuffer());
    const n = planes.length / 4, values = new Float64Array(n);
    for (let i = 0, sum = 0; i < n; i++) {
      sum = (sum + (planes[i] | planes[n + i] << 8 | planes[2 * n + i] << 16 | planes[3 * n + i] << 24)) | 0;
      values[i] = sum === -(2 ** 31) ? NaN : origin + sum * step;
    }
    return values;
  }

  const times = await unpack(scene.times);
  const layers = await Promise.all(scene.layers.map(async (layer, number) => {
    const columns = {};
    for (const name in layer.columns) columns[name] = await unpack(layer.columns[name]);
    const tracks = layer.tracks.map(([id, label, confidence, stop], index) => (
      { id, label, confidence, index, layer: number, start: index ? layer.tracks[index - 1][3] : 0, stop }));
    return { ...layer, ...columns, number, tracks, shown: $(`layer${number}`) };
  }));

  // The first index from `low` whose value is at least the wanted one.
  function search(values, wanted, low = 0, high = values.length) {
    while (low < high) {
      const middle = (low + high) >> 1;
      if (values[middle] < wanted) low = middle + 1; else high = middle;
    }
    return low;
  }

  function nearest(values, wanted, low = 0, high = values.length) {
    const i = search(values, wanted, low, high - 1);
    return i > low && wanted - values[i - 1] < values[i] - wanted ? i - 1 : i;
  }

  // plotly reads some HTML in its texts, so a user's own are escaped.
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const nameOf = (layer, track) => plain(`${layer.name}: id ${track.id} ${track.label}`);

  function details(layer, row, track) {
    const shown = (name, value, suffix = "") => (Number.isFinite(value) ? [`${name} ${value.toFixed(2)}${suffix}`] : []);
    return [
      `<b>${track ? nameOf(layer, track) : "input"}</b>`,
      `x ${layer.x[row].toFixed(2)}, y ${layer.y[row].toFixed(2)} at time ${(scene.start + layer.t[row]).toFixed(3)}`,
      ...shown("speed", layer.speed?.[row], ` ${metres}/s`),
      ...shown("size", layer.length?.[row], ` × ${layer.width?.[row].toFixed(2)} ${metres}`),
      ...shown("existence", layer.existence?.[row]),
      ...shown("link", layer.link?.[row]),
      ...shown("score", layer.score?.[row]),
      ...shown("confidence", track?.confidence),
      ...shown("seen from", layer.t[track?.start], ` to ${layer.t[track?.stop - 1]?.toFixed(2)} s`),
    ].join("<br>");
  }

  const BOX = [[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]];
  const CIRCLE = Array.from({ length: 21 }, (_, k) => [Math.cos(k * Math.PI / 10), Math.sin(k * Math.PI / 10)]);
  const axis = (name) => ({ title: { text: `${name} (${metres})`, standoff: 4 }, zeroline: false, gridcolor: "#eef0f3", automargin: true, exponentformat: "none" });
  const layout = {
    xaxis: axis("x"), yaxis: { ...axis("y"), scaleanchor: "x" },
    margin: { l: 45, r: 5, t: 5, b: 35 }, dragmode: "pan", hovermode: "closest", showlegend: false,
    hoverlabel: { bgcolor: "white", align: "left", font: { color: INK } },
  };
  const options = { responsive: true, scrollZoom: true, displaylogo: false, displayModeBar: true, doubleClick: false,
    modeBarButtons: [["zoomIn2d", "zoomOut2d", "zoom2d", "pan2d"]] };
  let focus = [], alternatives = [], followed = null, playing = null, pending = false;

  function draw() {
    pending = false;
    const now = times[$("slider").value] ?? 0, trail = Number($("trail").value), traces = new Map();
    if (followed) follow(now);
    const [[left, right], [low, high]] = [layout.xaxis, layout.yaxis].map(({ range }) => [...range].sort((a, b) => a - b));
    const margin = Math.max(right - left, high - low) / 2, pixel = (right - left) / $("view").clientWidth;
    const inView = ({ x, y }, row, slack = margin) => x[row] > left - slack && x[row] < right + slack && y[row] > low - slack && y[row] < high + slack;

    // All that looks alike is one trace, with gaps. Traces are stacked by `depth`.
    function pen(name, depth, style) {
      const key = name + JSON.stringify(style);
      if (!traces.has(key)) traces.set(key, { name, depth, x: [], y: [], hovertext: [], text: [], customdata: [], hoverinfo: "text", mode: "lines", ...style });
      const trace = traces.get(key);
      return (x = null, y = null, hover = "", target = null, text = "") => {
        trace.x.push(x); trace.y.push(y); trace.hovertext.push(hover); trace.customdata.push(target); trace.text.push(text);
      };
    }
    function line(add, layer, track, from, to, stride = 1) {
      const name = nameOf(layer, track);
      for (let row = from, drawing = false; row < to + stride - 1; row += stride) {
        const r = Math.min(row, to - 1), visible = inView(layer, r);
        const hover = () => (Math.abs(layer.t[r] - now) < 5 * layer.period ? details(layer, r, track) : `${name}<br>at ${layer.t[r].toFixed(2)} s`);
        if (visible) add(layer.x[r], layer.y[r], hover(), [layer.number, track.index, r]);
        else if (drawing) add();
        drawing = visible;
      }
      add();
    }
    function shapes(layer, row, color, width, dash = "solid") {
      const { length, major } = layer, kinds = [];
      if ($("boxes").checked && length) kinds.push(["box", BOX, length[row] / 2, layer.width?.[row] / 2, layer.yaw?.[row]]);
      if ($("ellipses").checked && major) kinds.push(["ellipse", CIRCLE, major[row], layer.minor[row], layer.tilt[row]]);
      for (const [name, points, a, b, turn] of kinds.filter((kind) => kind.slice(2).every(Number.isFinite))) {
        if (Math.max(a, b) < 4 * pixel) continue; // the marker would hide it, and each trace costs time
        const fill = name === "ellipse" ? { fill: "toself", fillcolor: `${color}22` } : {};
        const add = pen(name, layer.kind === "result" ? 4 : 1, { line: { color, width: name === "box" ? width : 0.7, dash }, hoverinfo: "skip", ...fill });
        const cos = Math.cos(turn), sin = Math.sin(turn);
        for (const [u, v] of points) add(layer.x[row] + a * u * cos - b * v * sin, layer.y[row] + a * u * sin + b * v * cos);
        add();
      }
    }

    function drawInput(layer) {
      const slack = 0.6 * layer.period, first = search(layer.t, now - slack), stop = search(layer.t, now + slack);
      const past = pen("input trail", 1, { mode: "markers", marker: { color: GREY, size: 3 }, hoverinfo: "skip" });
      for (let row = first - 1, dots = 0; row >= 0 && layer.t[row] >= now - trail && dots < MOST_DOTS; row--) {
        if (inView(layer, row, 0)) { past(layer.x[row], layer.y[row]); dots++; }
      }
      const add = pen("input", 5, { mode: "markers", marker: { symbol: "x-thin", size: 6, line: { color: INK, width: 1 } } });
      for (let row = first; row < stop; row++) {
        if (inView(layer, row)) { add(layer.x[row], layer.y[row], details(layer, row)); shapes(layer, row, GREY, 0.7); }
      }
    }
    function drawTracks(layer, budget) {
      const isTruth = layer.kind === "truth", slack = 0.6 * layer.period, heads = [];
      const dash = isTruth ? "solid" : DASHES[layer.number % 4];
      let visible = 0;
      if ($("paths").checked) for (let row = 0; row < layer.count; row += 16) visible += 16 * inView(layer, row);
      for (const track of layer.tracks) {
        const { start, stop } = track, rank = focus.indexOf(track);
        const color = isTruth ? TRUTH : focus.length && rank < 0 ? GREY : palette[(focus.length ? rank : track.index) % palette.length];
        const width = isTruth ? 7 : rank < 0 ? 2 : 3;
        if ($("paths").checked || track === followed) {
          const add = pen("path", isTruth ? -1 : 0, { line: { color, dash, width: isTruth ? 4 : 1.3 }, opacity: 0.5 });
          line(add, layer, track, start, stop, Math.ceil(visible / budget) || 1);
        }
        if (layer.t[start] > now + trail || layer.t[stop - 1] < now - trail) continue;
        const [from, next, to] = [now - trail, now + slack, now + trail].map((t) => search(layer.t, t, start, stop));
        line(pen("trail", isTruth ? 1 : 3, { line: { color, width, dash } }), layer, track, from, next);
        if (rank >= 0) line(pen("ahead", 3, { line: { color, width, dash }, opacity: 0.35 }), layer, track, Math.max(next - 1, from), to);
        const row = nearest(layer.t, now, start, stop), isThere = Math.abs(layer.t[row] - now) <= slack;
        if ((isThere || rank >= 0) && inView(layer, row)) heads.push([track, row, color, isThere]);
      }
      const few = heads.filter(([, row]) => inView(layer, row, 0)).length <= MOST_LABELS;
      const near = right - left < 25 * unit;
      for (const [track, row, color, isThere] of heads) {
        const marker = isTruth ? { symbol: "circle-open", size: near ? 16 : 9, color: GREY } : { symbol: SYMBOLS[layer.number % 4] + (isThere ? "" : "-open"), size: near ? 9 : 6, color };
        const text = few && (!isTruth || near && focus.length && heads.length < 8) ? plain(isTruth ? `true ${track.id}` : track.id) : "";
        const textposition = isTruth ? "bottom center" : ["top center", "middle right", "middle left"][layer.number % 3];
        pen(layer.kind, isTruth ? 2 : 6, { mode: "markers+text", marker, textposition, textfont: { color: marker.color } })(
          layer.x[row], layer.y[row], details(layer, row, track), [layer.number, track.index, row], text);
        if (isThere) shapes(layer, row, color, isTruth ? 4 : 1.5, dash);
      }
    }

    const shown = layers.filter((layer) => layer.shown.checked);
    for (const layer of shown) layer.kind === "input" ? drawInput(layer) : drawTracks(layer, MOST_PATH_POINTS / shown.length);
    const polygons = alternatives.flatMap(({ text, colour, paths }) => paths.map((path) => ["alternative", text, palette[colour % palette.length], path]));
    if (scene.region) polygons.push(["region", "the region that is scored", INK, [...scene.region, scene.region[0]]]);
    for (const [name, text, color, points] of polygons) {
      const add = pen(name, 2, { line: { color, width: 1 }, opacity: 0.55 });
      for (const [x, y] of points) add(x, y, text);
      add();
    }
    $("clock").textContent = `${now.toFixed(2)} s`;
    return Plotly.react($("view"), [...traces.values()].sort((a, b) => a.depth - b.depth), layout, options);
  }

  // However fast the slider moves, only its latest place is drawn.
  function redraw() {
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }

  function seek(time) {
    $("slider").value = nearest(times, time);
    redraw();
  }

  function frame([left, low], [right, high]) {
    Object.assign(layout.xaxis, { range: [left, right], autorange: false });
    Object.assign(layout.yaxis, { range: inImage ? [high, low] : [low, high], autorange: false });
  }

  function follow(now) {
    const layer = layers[followed.layer], row = nearest(layer.t, now, followed.start, followed.stop);
    for (const name of playing ? "xy" : "") {
      const view = layout[`${name}axis`], [a, b] = view.range, offset = layer[name][row] - (a + b) / 2;
      if (Math.abs(offset) > 0.4 * Math.abs(b - a)) view.range = [a + offset, b + offset];
    }
  }

  function attend(tracks, captions = [], button = null) {
    [focus, alternatives, followed] = [tracks, [], null];
    document.querySelector("button.chosen")?.classList.remove("chosen");
    button?.classList.add("chosen");
    $("caption").replaceChildren(...captions.map(([text, color]) => {
      const span = Object.assign(document.createElement("span"), { textContent: `${text} ` });
      span.style.color = color;
      return span;
    }));
    redraw();
  }

  function goTo(place, button) {
    const { centre: [x, y], reach, ids = [], alternatives: others = [] } = place;
    play(false);
    for (const layer of layers) if (layer.kind === "result") layer.shown.checked = (place.layer ?? layer.number) === layer.number;
    $("paths").checked = false;
    const captions = others.map(({ text, colour }) => [text, palette[colour % palette.length]]);
    attend(ids.map((id) => layers[place.layer].tracks.find((track) => track.id === id)),
      captions.length ? [["Sampled paths:", INK], ...captions] : [[button.textContent, INK]], button);
    alternatives = others;
    frame([x - reach, y - reach], [x + reach, y + reach]);
    seek(place.t);
  }

  function choose(track, row) {
    const layer = layers[track.layer];
    layer.shown.checked = true;
    attend([track], [[`${layer.name}: id ${track.id} ${track.label}`, palette[0]], ["Play follows it.", INK]]);
    followed = track;
    if (row === undefined) {
      row = nearest(layer.t, times[$("slider").value], track.start, track.stop);
      frame([layer.x[row] - 5 * unit, layer.y[row] - 5 * unit], [layer.x[row] + 5 * unit, layer.y[row] + 5 * unit]);
    }
    seek(layer.t[row]);
  }

  function play(on) {
    clearInterval(playing);
    $("play").textContent = on ? "Pause" : "Play";
    let time = Number($("slider").value) === times.length - 1 ? 0 : times[$("slider").value], last = performance.now();
    playing = on ? setInterval(() => {
      time += (performance.now() - last) / 1000 * $("speed").value;
      last = performance.now();
      if (nearest(times, time) !== Number($("slider").value)) seek(time);
      if (!(time < times.at(-1))) play(false);
    }, 30) : null;
  }

  const reveal = () => $("view").scrollIntoView({ block: "nearest" }) || $("caption").scrollIntoView({ block: "nearest" });
  const find = (among, id) => among.flatMap((layer) => layer.tracks).find((track) => track.id === id);
  document.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-place], [data-id]");
    if (!button) return;
    const { place, layer, id } = button.dataset;
    place ? goTo(scene.places[place], button) : choose(find([layers[layer]], id));
    reveal();
  });
  $("find").onchange = ({ target: { value } }) => {
    const track = find(layers.filter((layer) => layer.shown.checked), value.trim());
    track ? choose(track) : attend([], value ? [[`No layer that is shown has an id ${value}.`, INK]] : []);
  };
  $("all").onclick = () => {
    for (const layer of layers) if (layer.kind === "result") layer.shown.checked = true;
    $("paths").checked = !scene.isTangled;
    frame(...scene.extent);
    attend([]);
  };
  $("play").onclick = () => play(!playing);
  $("slider").oninput = () => play(false);
  $("above").addEventListener("input", redraw);
  if (inImage) $("trail").value = 1;
  $("slider").max = times.length - 1;
  $("slider").value = times.length >> 1;
  $("all").click();
  await draw();
  $("view").on("plotly_relayout", redraw);
  $("view").on("plotly_click", ({ points: [{ customdata: target }] }) => target && choose(layers[target[0]].tracks[target[1]], target[2]));
  for (const [index, element] of document.querySelectorAll(".chart").entries()) {
    const chart = scene.charts[index];
    await Plotly.newPlot(element, chart.data, chart.layout, { responsive: true, displayModeBar: false });
    if (chart.seeks) element.on("plotly_click", ({ points: [{ x }] }) => { play(false); seek(x); reveal(); });
  }
  document.body.dataset.ready = "yes";
})();
