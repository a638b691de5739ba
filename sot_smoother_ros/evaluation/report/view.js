// The view from above. scene.py packs the data, and plotly.js draws and zooms.
"use strict";
(async () => {
  const $ = (id) => document.getElementById(id);
  const scene = JSON.parse($("scene").textContent);
  const { palette, scale, horizon, decimals, lengthUnit, inImage } = scene;
  const SYMBOLS = ["circle", "square", "diamond", "triangle-up"];
  const DASHES = ["solid", "dash", "dot", "dashdot"];
  const GREY = "#9aa3ae", TRUTH = "#c9ced6", INK = "#39424e";
  const MOST_PATH_POINTS = 12000, MOST_DOTS = 150, MOST_LABELS = 60;
  const NEAR_MARK = 10, NEAR_LINE = 5, NEAR_FINGER = 18; // pixels from the pointer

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

  const results = layers.filter((layer) => layer.kind === "result"), truth = layers.find((layer) => layer.kind === "truth");
  const several = results.length > 1;
  const clock = (time) => `${time.toFixed(2)} s`;
  const nameOf = (track) => `${layers[track.layer].name}: id ${track.id} ${track.label}`.trim();
  const isAt = (layer, row, time) => Math.abs(layer.t[row] - time) <= 0.6 * layer.period;

  // What the tooltip and the caption say of one state. The input's have no track.
  function details(layer, row, track) {
    const length = (value) => value.toFixed(decimals), percent = (value) => `${Math.round(100 * value)}%`;
    const shown = (name, words) => (Number.isFinite(layer[name]?.[row]) ? [words(layer[name][row])] : []);
    const width = shown("width", (value) => ` × ${length(value)}`).join("");
    return [
      `x ${length(layer.x[row])}, y ${length(layer.y[row])} at ${clock(layer.t[row])}`,
      ...shown("speed", (value) => `speed ${length(value)} ${lengthUnit}/s`),
      ...shown("length", (value) => `size ${length(value)}${width} ${lengthUnit}`),
      ...(track?.confidence ? [`confidence ${track.confidence}`] : []),
      ...shown("existence", (value) => `existence ${percent(value)}`),
      ...shown("link", (value) => `link ${percent(value)}`),
      ...shown("score", (value) => `score ${value.toFixed(2)}`),
      ...(track ? [`lasts from ${clock(layer.t[track.start])} to ${clock(layer.t[track.stop - 1])}`] : []),
    ];
  }

  const BOX = [[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]];
  const CIRCLE = Array.from({ length: 21 }, (_, k) => [Math.cos(k * Math.PI / 10), Math.sin(k * Math.PI / 10)]);
  const axis = (name) => ({ title: { text: `${name} (${lengthUnit})`, standoff: 4 }, zeroline: false, gridcolor: "#eef0f3", automargin: true, exponentformat: "none" });
  const layout = {
    xaxis: axis("x"), yaxis: { ...axis("y"), scaleanchor: "x" },
    margin: { l: 45, r: 5, t: 5, b: 35 }, dragmode: "pan", hovermode: false, showlegend: false,
  };
  const options = { responsive: true, scrollZoom: true, displaylogo: false, displayModeBar: true, doubleClick: false,
    modeBarButtons: [["zoomIn2d", "zoomOut2d", "zoom2d", "pan2d"]] };
  const tooltip = Object.assign(document.createElement("div"), { className: "hovertext", hidden: true });
  let focus = [], place = null, followed = null, playing = null, pending = false;
  let targets = []; // what is drawn and can be pointed at

  const now = () => times[$("slider").value] ?? 0;
  const plotArea = () => ($("view").querySelector(".nsewdrag") ?? $("view")).getBoundingClientRect();
  const bounds = () => [layout.xaxis, layout.yaxis].map(({ range }) => [...range].sort((a, b) => a - b));

  // Of several results each keeps its colour, and a second trajectory in focus takes one that none has.
  const focusColour = (rank, layer) => palette[(several ? (rank ? results.length + rank - 1 : layer) : rank) % palette.length];
  function colourOf(track) {
    const rank = focus.filter((each) => each.layer === track.layer).indexOf(track);
    if (layers[track.layer] === truth) return rank < 0 ? TRUTH : INK;
    if (rank >= 0) return focusColour(rank, track.layer);
    return several ? palette[track.layer % palette.length] : focus.length ? GREY : palette[track.index % palette.length];
  }

  function draw() {
    pending = false;
    const time = now(), trail = Number($("trail").value), traces = new Map(), labels = [];
    if (followed && playing) follow(time);
    const [[left, right], [low, high]] = bounds();
    const margin = Math.max(right - left, high - low) / 2, pixel = (right - left) / plotArea().width;
    const inView = ({ x, y }, row, slack = margin) => x[row] > left - slack && x[row] < right + slack && y[row] > low - slack && y[row] < high + slack;
    targets = [];

    // All that looks alike is one trace, with gaps. Traces are stacked by `depth`.
    function pen(name, depth, style) {
      const key = name + JSON.stringify(style);
      if (!traces.has(key)) traces.set(key, { name, depth, x: [], y: [], text: [], mode: "lines", ...style });
      const trace = traces.get(key);
      return (x = null, y = null, text = "") => { trace.x.push(x); trace.y.push(y); trace.text.push(text); };
    }
    function line(add, layer, track, from, to, stride = 1) {
      for (let row = from, before = -1, drawing = false; row < to + stride - 1; row += stride) {
        // A line that leaves the view keeps its first point outside, however far that is.
        const r = Math.min(row, to - 1), visible = inView(layer, r);
        if (visible && !drawing && before >= 0) add(layer.x[before], layer.y[before]);
        if (visible || drawing) {
          add(layer.x[r], layer.y[r]);
          if (before >= 0) targets.push({ layer, track, row: r, before });
          if (!visible) add();
        }
        [before, drawing] = [r, visible];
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
        const add = pen(name, layer.kind === "result" ? 4 : 1, { line: { color, width: name === "box" ? width : 0.7, dash }, ...fill });
        const cos = Math.cos(turn), sin = Math.sin(turn);
        for (const [u, v] of points) add(layer.x[row] + a * u * cos - b * v * sin, layer.y[row] + a * u * sin + b * v * cos);
        add();
      }
    }

    function drawInput(layer) {
      const slack = 0.6 * layer.period, first = search(layer.t, time - slack), stop = search(layer.t, time + slack);
      const past = pen("input trail", 1, { mode: "markers", marker: { color: GREY, size: 3 } });
      for (let row = first - 1, dots = 0; row >= 0 && layer.t[row] >= time - trail && dots < MOST_DOTS; row--) {
        if (inView(layer, row, 0)) { past(layer.x[row], layer.y[row]); dots++; }
      }
      const add = pen("input", 5, { mode: "markers", marker: { symbol: "x-thin", size: 6, line: { color: INK, width: 1 } } });
      for (let row = first; row < stop; row++) {
        if (!inView(layer, row)) continue;
        add(layer.x[row], layer.y[row]);
        targets.push({ layer, row });
        shapes(layer, row, GREY, 0.7);
      }
    }
    function drawTracks(layer, budget) {
      const isTruth = layer === truth, slack = 0.6 * layer.period, near = right - left < 50 * scale;
      const dash = isTruth ? "solid" : DASHES[layer.number % 4];
      let visible = 0;
      if ($("paths").checked) for (let row = 0; row < layer.count; row += 16) visible += 16 * inView(layer, row);
      for (const track of layer.tracks) {
        const { start, stop } = track, inFocus = focus.includes(track), ink = colourOf(track);
        const color = isTruth && inFocus ? GREY : ink, width = isTruth ? 7 : inFocus ? 3.5 : 2;
        if ($("paths").checked || track === followed) {
          const add = pen("path", isTruth ? -1 : 0, { line: { color, dash, width: isTruth ? 4 : 1.3 }, opacity: 0.5 });
          line(add, layer, track, start, stop, Math.ceil(visible / budget) || 1);
        }
        if (!inFocus && (layer.t[start] > time + slack || layer.t[stop - 1] < time - trail)) continue;
        const [from, next, to] = [time - trail, time + slack, time + trail].map((t) => search(layer.t, t, start, stop));
        line(pen("trail", isTruth ? 1 : 3, { line: { color, width, dash } }), layer, track, from, next);
        if (inFocus) line(pen("ahead", isTruth ? 1 : 3, { line: { color, width, dash }, opacity: 0.35 }), layer, track, Math.max(next - 1, from), to);
        const row = nearest(layer.t, time, start, stop), isThere = isAt(layer, row, time);
        if (!(isThere || inFocus) || !inView(layer, row)) continue;
        const marker = isTruth ? { symbol: "circle-open", size: near ? 16 : 9, color: inFocus ? INK : GREY, line: { width: inFocus ? 3 : 1 } }
          : { symbol: SYMBOLS[layer.number % 4] + (isThere ? "" : "-open"), size: near ? 9 : 6, color };
        pen(layer.kind, isTruth ? 2 : 6, { mode: "markers", marker })(layer.x[row], layer.y[row]);
        targets.push({ layer, track, row });
        if (isThere) shapes(layer, row, ink, isTruth ? 4 : 1.5, dash);
        if ((!isTruth || inFocus) && inView(layer, row, 0)) labels.push({ layer, track, row, inFocus, color: ink === GREY ? INK : ink });
      }
    }
    // plotly never draws a text again where one was empty, so labels have traces of their own.
    function drawLabels() {
      const taken = new Set(), isCrowded = labels.length > MOST_LABELS;
      const abreast = labels.filter(({ layer, inFocus }) => inFocus && layer !== truth).sort((a, b) => a.layer.x[a.row] - b.layer.x[b.row]);
      for (const { layer, track, row, inFocus, color } of labels.sort((a, b) => b.inFocus - a.inFocus)) {
        const cell = [layer.number, Math.floor(layer.x[row] / pixel / 45), Math.floor(layer.y[row] / pixel / 30)].join();
        if (isCrowded && !inFocus && taken.has(cell)) continue;
        taken.add(cell);
        // Those in focus are often at one spot, so their labels point away from each other.
        const outer = inFocus && abreast.length > 1 && (track === abreast[0].track ? "top left" : track === abreast.at(-1).track && "top right");
        const textposition = layer === truth ? "bottom center" : outer || ["top center", "middle right", "middle left"][layer.number % 3];
        const text = (layer === truth ? `true ${track.id}` : track.id).replaceAll("&", "&amp;").replaceAll("<", "&lt;"); // plotly reads some HTML
        const textfont = { color, size: inFocus ? 14 : 12, shadow: "0 0 3px white, 0 0 3px white" };
        pen("label", 7, { mode: "markers+text", marker: { size: layer === truth ? 22 : 10, opacity: 0 }, textposition, textfont })(layer.x[row], layer.y[row], text);
      }
    }

    const shown = layers.filter((layer) => layer.shown.checked);
    for (const layer of shown) layer.kind === "input" ? drawInput(layer) : drawTracks(layer, MOST_PATH_POINTS / shown.length);
    drawLabels();
    const polygons = (place?.alternatives ?? []).flatMap(({ colour, paths }) => paths.map((path) => ["alternative", focusColour(colour, place.layer), path]));
    if (scene.region) polygons.push(["region", INK, [...scene.region, scene.region[0]]]);
    for (const [name, color, points] of polygons) {
      const add = pen(name, 2, { line: { color, width: 1 }, opacity: 0.55 });
      for (const [x, y] of points) add(x, y);
      add();
    }
    if (place?.mark) pen("mark", 2, { mode: "markers", marker: { symbol: "circle", size: 44, color: "#ffd84d55" } })(...place.mark);
    $("clock").textContent = clock(time);
    $("slider").ariaValueText = clock(time);
    tooltip.hidden = true;
    describeFocus(time);
    return Plotly.react($("view"), [...traces.values()].sort((a, b) => a.depth - b.depth), layout, options);
  }

  // However fast the slider moves, only its latest place is drawn.
  function redraw() {
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }

  function span(text, color = INK) {
    const element = Object.assign(document.createElement("span"), { textContent: `${text} ` });
    element.style.color = color;
    return element;
  }

  function describeFocus(time) {
    $("states").replaceChildren(...focus.map((track) => {
      const layer = layers[track.layer], row = nearest(layer.t, time, track.start, track.stop);
      const facts = details(layer, row, track), element = document.createElement("div");
      element.append(span(nameOf(track), colourOf(track)), (isAt(layer, row, time) ? facts.slice(1) : ["no state now", facts.at(-1)]).join("; "));
      return element;
    }));
  }

  // plotly would take the nearest point of all, and that is mostly a detection under the trajectory.
  function pointedAt({ clientX, clientY }, least = 0) {
    const area = plotArea(), [x0, x1] = layout.xaxis.range, [y0, y1] = layout.yaxis.range;
    if (clientX < area.left || clientX > area.right || clientY < area.top || clientY > area.bottom) return null;
    const offset = ({ x, y }, row) => [
      area.left + (x[row] - x0) / (x1 - x0) * area.width - clientX, area.bottom - (y[row] - y0) / (y1 - y0) * area.height - clientY];
    let best = null;
    for (const { layer, track, row, before } of targets) {
      const isLine = before !== undefined, [x, y] = offset(layer, row), [u, v] = offset(layer, before ?? row);
      const share = Math.min(1, Math.max(0, (x * (x - u) + y * (y - v)) / ((x - u) ** 2 + (y - v) ** 2) || 0));
      const distance = Math.hypot(x + share * (u - x), y + share * (v - y));
      if (distance > Math.max(least, isLine ? NEAR_LINE : NEAR_MARK)) continue;
      const rank = (layer.kind === "result" ? (isLine ? 1 : 0) : layer === truth ? (isLine ? 4 : 2) : 3) * 100 + distance;
      if (!best || rank < best.rank) best = { rank, layer, track, row: share > 0.5 ? before : row };
    }
    return best;
  }

  function point(event) {
    const found = event.buttons ? null : pointedAt(event), view = $("view").getBoundingClientRect();
    tooltip.hidden = !found;
    if (!found) return;
    const { layer, row, track } = found, x = event.clientX - view.left, y = event.clientY - view.top;
    tooltip.textContent = [track ? nameOf(track) : "input", ...details(layer, row, track)].join("\n");
    const beside = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
    Object.assign(tooltip.style, { borderColor: track ? colourOf(track) : GREY,
      left: beside(x, tooltip.offsetWidth, view.width), top: beside(y, tooltip.offsetHeight, view.height) });
  }

  function seek(time) {
    $("slider").value = nearest(times, time);
    redraw();
  }

  // Both axes have one scale. plotly would widen one itself, but only after `draw` has used it.
  function frame([x, y], reachX, reachY = reachX) {
    const { width, height } = plotArea(), pixel = Math.max(reachX / width, reachY / height), down = inImage ? -1 : 1;
    Object.assign(layout.xaxis, { range: [x - pixel * width, x + pixel * width], autorange: false });
    Object.assign(layout.yaxis, { range: [y - down * pixel * height, y + down * pixel * height], autorange: false });
  }

  function frameAll() {
    const [[left, low], [right, high]] = scene.extent;
    frame([(left + right) / 2, (low + high) / 2], (right - left) / 2, (high - low) / 2);
  }

  // Come closer to a position, but never move away.
  function approach([x, y], reach) {
    const [[left, right], [low, high]] = bounds(), present = Math.min(right - left, high - low) / 2;
    if (reach < present || x < left || x > right || y < low || y > high) frame([x, y], Math.min(reach, present));
  }

  function follow(time) {
    const layer = layers[followed.layer], row = nearest(layer.t, time, followed.start, followed.stop);
    for (const name of "xy") {
      const view = layout[`${name}axis`], [a, b] = view.range, offset = layer[name][row] - (a + b) / 2;
      if (Math.abs(offset) > 0.4 * Math.abs(b - a)) view.range = [a + offset, b + offset];
    }
  }

  function attend(tracks, captions = [], button = null) {
    [focus, place, followed] = [tracks, null, null];
    document.querySelector("button.chosen")?.classList.remove("chosen");
    button?.classList.add("chosen");
    $("place").replaceChildren(...captions);
    redraw();
  }

  const find = (layer, id) => layer.tracks.filter((track) => track.id === id);

  function goTo(chosen, button) {
    const { ids = [], alternatives = [] } = chosen;
    play(false);
    for (const layer of results) layer.shown.checked = (chosen.layer ?? layer.number) === layer.number;
    $("paths").checked = false;
    const tracks = ids.flatMap((id) => find(layers[chosen.layer], id)), captions = [span(button.textContent)];
    if (chosen.truth !== undefined) {
      truth.shown.checked = true;
      tracks.push(...find(truth, chosen.truth));
    }
    if (chosen.sampled && alternatives.length) {
      captions.push("Sampled paths: ", ...alternatives.map(({ text, colour }) => span(text, focusColour(colour, chosen.layer))));
    }
    attend(tracks, captions, button);
    place = chosen;
    frame(chosen.centre, chosen.reach);
    seek(chosen.t);
  }

  // Without a row, go to where the trajectory is now, or to its nearer end.
  function choose(track, row, words = "") {
    const layer = layers[track.layer];
    layer.shown.checked = true;
    attend([track], [`${words}Play follows it.`]);
    followed = track;
    if (row === undefined) {
      row = nearest(layer.t, now(), track.start, track.stop);
      approach([layer.x[row], layer.y[row]], Math.max(8 * scale, 2 * layer.major?.[row] || 0));
    }
    seek(layer.t[row]);
  }

  // An id may be in each result and in the truth. Searching again goes on to the next.
  function findId(id) {
    const found = layers.flatMap((layer) => find(layer, id)), next = (found.indexOf(followed) + 1) % found.length;
    if (!found.length) return attend([], id ? [`No trajectory has the id ${id}.`] : []);
    choose(found[next], undefined, found.length > 1 ? `Match ${next + 1} of ${found.length}; Enter finds the next. ` : "");
  }

  function showAll() {
    for (const layer of results) layer.shown.checked = true;
    $("paths").checked = !scene.isTangled;
    frameAll();
    attend([]);
  }

  function play(on) {
    clearInterval(playing);
    $("play").textContent = on ? "Pause" : "Play";
    $("caption").ariaLive = on ? "off" : "polite";
    let time = now(), last = performance.now();
    if (on && place && nearest(times, place.t) === Number($("slider").value)) time -= 0.75 * horizon; // to see it happen
    else if (time === times.at(-1)) time = times[0];
    time = Math.max(time, times[0]);
    if (on) seek(time);
    playing = on ? setInterval(() => {
      time += (performance.now() - last) / 1000 * $("speed").value;
      last = performance.now();
      if (nearest(times, time) !== Number($("slider").value)) seek(time);
      if (!(time < times.at(-1))) play(false);
    }, 30) : null;
  }

  function preselect(select, least) {
    select.value = ([...select.options].find(({ value }) => value >= least) ?? [...select.options].at(-1)).value;
  }

  // This waits for `draw`, which gives the caption its height.
  const reveal = () => requestAnimationFrame(() => ["caption", "view"].forEach((id) => $(id).scrollIntoView({ block: "nearest" })));
  document.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-place], [data-id]");
    if (!button) return;
    const { place: number, layer, id } = button.dataset;
    number ? goTo(scene.places[number], button) : choose(find(layers[layer], id)[0]);
    reveal();
  });
  $("search").onsubmit = (event) => {
    event.preventDefault();
    findId($("find").value.trim());
  };
  $("explain").onclick = () => Object.assign($("words"), { open: true }).scrollIntoView();
  $("all").onclick = showAll;
  $("play").onclick = () => play(!playing);
  $("slider").oninput = () => play(false);
  $("above").addEventListener("input", redraw);
  preselect($("trail"), Math.max(inImage ? 1 : 3, 6 * results[0].period));
  preselect($("speed"), Math.max(1, results[0].period));
  $("slider").max = times.length - 1;
  $("slider").value = times.length >> 1;
  showAll();
  await draw();
  frameAll(); // now that the axes have their size
  await draw();
  $("view").append(tooltip);
  $("view").on("plotly_relayout", redraw);
  $("view").onmousemove = point;
  $("view").onmouseleave = () => { tooltip.hidden = true; };
  // plotly keeps clicks and taps to itself, so a press that is no drag stands for one.
  let pressed = null;
  document.addEventListener("pointerdown", (event) => { pressed = event.isPrimary && !event.button && event.target.matches("#view .nsewdrag") && event; });
  document.addEventListener("pointerup", (event) => {
    if (!pressed || Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > NEAR_LINE) return;
    const found = pointedAt(event, event.pointerType === "touch" ? NEAR_FINGER : 0);
    if (found?.track) choose(found.track, found.row);
  });
  for (const [index, element] of document.querySelectorAll(".chart").entries()) {
    const chart = scene.charts[index];
    await Plotly.newPlot(element, chart.data, chart.layout, { responsive: true, displayModeBar: false });
    if (chart.seeks) element.on("plotly_click", ({ points: [{ x }] }) => { play(false); showAll(); seek(x); reveal(); });
  }
  document.body.dataset.ready = "yes";
})();
