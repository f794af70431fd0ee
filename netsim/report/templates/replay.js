// The replay of one step's frames. Its names stay inside this block.
{
  const replay = JSON.parse(byId("replay-data").textContent);
  const [svg, methodBox, stepBox, clock, button] =
    ["map", "method", "step", "time", "play"].map((name) => byId(`replay-${name}`));
  const { points, ids } = replay, radius = nodeRadius(points.length) * 0.85;
  // In the order of the ledger's outcomes.
  // Shapes tell them apart, since a method may have any colour.
  const FATES = [
    { name: "delivered", sign: "●" },
    { name: "lost", sign: "×", colour: "#b3123a", mark: (point) => cross(point, 9) },
    { name: "collided", sign: "+", colour: INK, mark: (point) => `M${point}m-12 0h24m-12 -12v24` },
    { name: "slept through", sign: "" },
    { name: "to a dead node", sign: "○", colour: FAINT, mark: (point) => `M${point}m-9 0a9 9 0 1 0 18 0a9 9 0 1 0 -18 0` },
  ];
  const STATES = ["", "faulty sensor", "down", "battery empty"];
  // A real frame is too brief to see, so each takes this share of the replay.
  const FLIGHT = 0.12, PLAY_MS = 6000, NONE = 65535;

  function rows(base64, width) {
    const view = new DataView(bytesOf(base64).buffer);
    return Array.from({ length: view.byteLength / 2 / width }, (_, row) =>
      Array.from({ length: width }, (_, column) => view.getUint16(2 * (row * width + column), true)));
  }

  const column = (base64) => rows(base64, 1).flat();
  const line = ([from, to]) => `M${points[from]}L${points[to]}`;
  const along = (from, to, share) => [0, 1].map((axis) => Math.round(points[from][axis] * (1 - share) + points[to][axis] * share));
  const method = () => replay.methods[methodBox.value];
  const snapshot = () => method().snapshots[stepBox.value];

  frameAround(svg, points);
  add(svg, "path", { d: rows(replay.edges, 2).map(line).join(""), stroke: "#e6e9ee", "stroke-width": 2 });
  const tree = add(svg, "path", { id: "replay-tree", stroke: "#8b94a3", "stroke-width": 9, "stroke-linecap": "round" });
  const trail = add(svg, "path", { "stroke-width": 3, opacity: 0.45 });
  const cut = add(svg, "path", { id: "replay-cut", stroke: "#b3123a", "stroke-width": 4, "stroke-dasharray": "12 10" });
  const round = { "stroke-linecap": "round", fill: "none" };
  const failures = FATES.map(({ colour = "none" }) => add(svg, "path", { ...round, stroke: colour, "stroke-width": 5 }));
  const nodes = add(svg, "g", {});
  const [acks, dots] = [9, 17].map((size) => add(svg, "path", { ...round, class: "in-flight", "stroke-width": size }));
  let frames = [], playing = null;

  function drawNode(node, state, charge) {
    const [x, y] = points[node], mark = add(nodes, "g", { class: state > 1 ? "dead" : "live" });
    const box = { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius, rx: method().sinks.includes(node) ? 0 : radius };
    const left = charge === NONE ? 1 : charge / 1000;
    add(mark, "rect", { ...box, fill: "#fff" });
    const fill = state > 1 ? "#c5cad3" : left > 0.5 ? "#7cc7a8" : left > 0.2 ? "#f0c05a" : "#e5777d";
    add(mark, "rect", { ...box, fill, style: `clip-path: inset(${100 * (1 - left)}% 0 0 0)` });
    add(mark, "rect", { ...box, fill: "transparent", stroke: state === 1 ? "#d55e00" : INK, "stroke-width": state === 1 ? 9 : 2.5 });
    if (state > 1) add(mark, "path", { d: cross(points[node], radius), stroke: INK, "stroke-width": 7 });
    const power = charge === NONE ? "mains power" : `battery ${charge / 10}%`;
    add(mark, "title", {}, [ids[node], power, STATES[state]].filter(Boolean).join(", "));
  }

  function describeNodes(states, charges) {
    const named = (state) => ids.filter((_, node) => states[node] === state);
    const lowest = Math.min(...charges.filter((_, node) => states[node] < 2));
    const parts = [`${states.filter((state) => state < 2).length} of ${ids.length} nodes are alive.`];
    for (const state of [3, 2, 1]) {
      const own = named(state), more = own.length > 6 ? ` and ${own.length - 6} more` : "";
      if (own.length) parts.push(`${STATES[state][0].toUpperCase()}${STATES[state].slice(1)}: ${own.slice(0, 6).join(", ")}${more}.`);
    }
    if (lowest < NONE) parts.push(`The lowest live battery is at ${lowest / 10}%.`);
    if (snapshot().faults.length) parts.push(`Faults: ${snapshot().faults.join(", ")}.`);
    if (snapshot().leftOut) parts.push(`The last ${snapshot().leftOut} frames of this step are not shown.`);
    byId("replay-nodes").textContent = parts.join(" ");
  }

  function showStep() {
    const states = column(snapshot().states), charges = column(snapshot().charge);
    frames = rows(snapshot().frames, 4);
    nodes.replaceChildren();
    points.forEach((_, node) => drawNode(node, states[node], charges[node]));
    const branches = column(snapshot().parents).map((parent, node) => [node, parent]);
    set(tree, { d: branches.filter(([node, parent]) => parent !== NONE && states[node] < 2).map(line).join("") });
    set(cut, { d: rows(snapshot().cut, 2).map(line).join("") });
    for (const path of [trail, dots, acks]) set(path, { stroke: method().colour });
    describeNodes(states, charges);
    showMoment();
  }

  function showMoment() {
    // Where all frames start at once, they have the whole replay to travel in.
    const now = clock.value / 1000, flight = snapshot().span ? FLIGHT : 1;
    const moving = ["", ""], failed = FATES.map(() => new Set()), counts = FATES.map(() => 0), used = new Set();
    for (const [from, to, start, code] of frames) {
      const fate = code >> 1, share = (now - (start / NONE) * (1 - flight)) / flight;
      if (share <= 0) continue;
      if (share < 1 - 1e-9) {
        if (fate !== 3) moving[code & 1] += `M${along(from, to, fate ? 0.7 * share : share)}h0`;
        continue;
      }
      counts[fate] += 1;
      if (fate === 0) used.add(line([Math.min(from, to), Math.max(from, to)]));
      else if (FATES[fate].mark) failed[fate].add(FATES[fate].mark(along(from, to, 0.7)));
    }
    set(dots, { d: moving[0] });
    set(acks, { d: moving[1] });
    set(trail, { d: [...used].join("") });
    failures.forEach((path, fate) => set(path, { d: [...failed[fate]].join("") }));
    const seconds = Math.min(1, now / (1 - flight || 1)) * snapshot().span;
    byId("replay-clock").textContent = seconds < 1 ? `${(1000 * seconds).toFixed(1)} ms` : `${seconds.toFixed(2)} s`;
    const legend = byId("replay-fates");
    legend.replaceChildren(frames.length ? "" : "No frames in this step.");
    FATES.forEach(({ name, sign, colour }, fate) => {
      if (!frames.some((frame) => frame[3] >> 1 === fate)) return;
      const entry = add(legend, "span", {});
      add(entry, "b", { style: `color: ${colour ?? method().colour}` }, `${sign} `);
      entry.append(`${counts[fate]} ${name}`);
    });
  }

  function showMethod() {
    const snapshots = method().snapshots, dead = (one) => column(one.states).filter((state) => state > 1).length;
    const trouble = (one) => (2 * dead(one) > ids.length ? 0.5 : dead(one) + rows(one.cut, 2).length);
    // At first, the step at which most is wrong while most nodes live. After that, the nearest to the one shown.
    const shown = stepBox.selectedOptions[0]?.dataset.step;
    const merit = (one) => (shown ? -Math.abs(one.step - shown) : trouble(one));
    stepBox.replaceChildren(...snapshots.map((one, place) => {
      const option = new Option(`${one.time.replace(/(\d\d:\d\d):00$/, "$1")}${dead(one) ? `, ${dead(one)} dead` : ""}`, place);
      option.dataset.step = one.step;
      return option;
    }));
    stepBox.value = snapshots.reduce((best, one, place) => (merit(one) > merit(snapshots[best]) ? place : best), 0);
    showStep();
  }

  function advance() {
    if (Number(clock.value) === 1000) {
      stepBox.value = (Number(stepBox.value) + 1) % stepBox.length;
      clock.value = 0;
      showStep();
    }
    clock.value = Number(clock.value) + (1000 * 30) / (frames.length && snapshot().span ? PLAY_MS : PLAY_MS / 4);
    showMoment();
  }

  button.addEventListener("click", () => {
    if (!playing && Number(clock.value) === 1000) clock.value = 0;
    playing = playing ? clearInterval(playing) : setInterval(advance, 30);
    button.textContent = playing ? "Pause" : "Play";
  });
  methodBox.append(...replay.methods.map(({ name }, place) => new Option(name, place)));
  methodBox.addEventListener("change", showMethod);
  stepBox.addEventListener("change", showStep);
  clock.addEventListener("input", showMoment);
  showMethod();
}
