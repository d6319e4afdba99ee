// The replacement advice at another failure cost, from the curves that wearout.decisions.replacement.curves stores.
(() => {
  const box = document.getElementById("what-if");
  const given = JSON.parse(box.dataset.numbers);
  const part = (name) => document.getElementById(`what-if-${name}`);
  const grid = given.logIntervals;
  const [soonest, latest] = [grid[0], grid.at(-1)];
  const [cheapest, dearest] = [given.logFactors[0], given.logFactors.at(-1)];
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const rounded = (value) => Number(value.toPrecision(3));
  const shown = (value) =>
    value && (value < 1e-4 || value >= 1e10) ? rounded(value).toExponential() : value.toLocaleString("en", { maximumSignificantDigits: 3 });

  // The cubic through the four nearest points.
  function interpolated(xs, valueAt, x) {
    const next = xs.findIndex((each) => each >= x);
    const first = clamp((next < 0 ? xs.length : next) - 2, 0, xs.length - 4);
    let total = 0;
    for (let i = first; i < first + 4; i++) {
      let weight = 1;
      for (let j = first; j < first + 4; j++) if (j !== i) weight *= (x - xs[j]) / (xs[i] - xs[j]);
      total += weight * valueAt(i);
    }
    return total;
  }

  const meanRate = (factor, logInterval) =>
    factor * Math.exp(interpolated(grid, (i) => given.logFailures[i], logInterval)) +
    interpolated(grid, (i) => given.planned[i], logInterval) / Math.exp(logInterval);

  const bandEnd = (table, factor, logInterval) =>
    Math.exp(interpolated(grid, (i) => interpolated(given.logFactors, (k) => table[k][i], Math.log(factor)), logInterval));

  function advised(factor) {
    const rates = grid.map((each) => meanRate(factor, each));
    const best = rates.indexOf(Math.min(...rates));
    let [low, high] = [grid[Math.max(best - 1, 0)], grid[Math.min(best + 1, grid.length - 1)]];
    while (high - low > 1e-6) {
      const third = (high - low) / 3;
      if (meanRate(factor, low + third) < meanRate(factor, high - third)) high -= third;
      else low += third;
    }
    const never = given.never === null ? Infinity : factor * given.never;
    const rate = meanRate(factor, low);
    const exists = best < grid.length - 1 && rate < never * (1 - 1e-5);
    let interval = exists && rate <= (1 - given.minSaving) * never ? Math.exp(low) : null;
    if (given.longest !== null && (interval === null || interval > given.longest)) {
      interval = exists ? Math.min(Math.exp(low), given.longest) : given.longest;
    }
    if (factor === 1) interval = given.interval;
    return { interval, never, rate: interval === null ? never : meanRate(factor, Math.log(interval)) };
  }

  function ticks(top) {
    const power = 10 ** Math.floor(Math.log10(top / 5));
    const step = [1, 2, 5, 10].find((each) => each * power >= top / 5) * power;
    return Array.from({ length: Math.floor(top / step) + 1 }, (_, i) => i * step);
  }

  function draw(factor, advice, own, end) {
    const chart = part("chart");
    const add = (tag, attributes, text = "") => {
      const node = document.createElementNS(chart.namespaceURI, tag);
      for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
      node.textContent = text;
      chart.append(node);
    };
    const logs = Array.from({ length: 120 }, (_, i) => clamp(Math.log((end * (i + 1)) / 120), soonest, latest));
    const middle = clamp(Math.log(advice.interval ?? end), soonest, latest);
    const top = Math.max(2.2 * meanRate(factor, middle), 1.15 * bandEnd(given.logHigh, factor, middle));
    const x = (interval) => 100 + (570 * interval) / end;
    const y = (rate) => 235 - 210 * clamp(rate / top, 0, 1);
    const points = (rateAt) => logs.map((each) => `${x(Math.exp(each)).toFixed(1)},${y(rateAt(each)).toFixed(1)}`);
    const label = { "font-size": 13, fill: "#1c2530" };
    chart.replaceChildren();
    for (const rate of ticks(top)) {
      add("line", { x1: 100, x2: 670, y1: y(rate), y2: y(rate), stroke: "#e4e8ec" });
      add("text", { ...label, x: 94, y: y(rate) + 4, "text-anchor": "end" }, shown(rate));
    }
    for (const interval of ticks(end)) add("text", { ...label, x: x(interval), y: 256, "text-anchor": "middle" }, shown(interval));
    add("text", { ...label, x: 385, y: 283, "text-anchor": "middle" }, `Interval (${given.unit})`);
    add("text", { ...label, x: 100, y: 16 }, `Cost per ${given.perUnit}`);
    const edges = [given.logLow, given.logHigh].map((table) => points((each) => bandEnd(table, factor, each)));
    add("polygon", { id: "what-if-band", points: [...edges[0], ...edges[1].reverse()].join(" "), fill: "#0072B2", opacity: 0.18 });
    const inView = points((each) => meanRate(factor, each)).filter((_, i) => meanRate(factor, logs[i]) <= top);
    add("polyline", { id: "what-if-curve", points: inView.join(" "), fill: "none", stroke: "#0072B2", "stroke-width": 2.5 });
    add("line", { x1: x(own), x2: x(own), y1: 25, y2: 235, stroke: "#D55E00", "stroke-width": 2, "stroke-dasharray": "5 4" });
    if (advice.interval !== null) add("circle", { cx: x(advice.interval), cy: y(advice.rate), r: 6, fill: "#1c2530" });
  }

  let [cost, own, end] = [given.failureCost, null, given.end];

  function update(source) {
    const factor = cost / given.failureCost;
    const advice = advised(factor);
    if (source !== "interval-slider") {
      end = Math.min(Math.max(advice.interval === null ? given.end : 2.5 * advice.interval, 1.1 * (own ?? 0)), Math.exp(latest));
    }
    const interval = own ?? advice.interval ?? end;
    const at = Math.log(interval);
    const [rate, low, high] = [meanRate(factor, at), bandEnd(given.logLow, factor, at), bandEnd(given.logHigh, factor, at)];
    const action = advice.interval === null ? "run to failure" : `replace at ${shown(advice.interval)} ${given.unit}`;
    const saves = advice.interval !== null && advice.rate < advice.never && advice.never < Infinity;
    const saving = saves ? `, which saves ${Math.round(100 * (1 - advice.rate / advice.never))}% against running to failure` : "";
    const band = high > 1.001 * low ? ` (${shown(low)} to ${shown(high)})` : "";
    const extra = 100 * (rate / advice.rate - 1);
    const against = own === null ? "" : `, ${Math.abs(extra).toFixed(1)}% ${extra < -0.05 ? "less" : "more"} than the advice`;
    const risk = given.longest !== null && interval > given.longest * 1.0001 ? " It breaks the limit on risk." : "";
    part("advice").textContent = `At a failure cost of ${cost.toLocaleString("en", { maximumSignificantDigits: 6 })}: ${action}${saving}.`;
    part("own").textContent = `Replacing at ${shown(interval)} ${given.unit} costs ${shown(rate)}${band} per ${given.perUnit}${against}.${risk}`;
    Object.assign(box.dataset, { advised: advice.interval ?? "", rate, low, high });
    const values = {
      cost,
      "cost-slider": (Math.log(factor) - cheapest) / (dearest - cheapest),
      interval: own ?? rounded(interval),
      "interval-slider": interval / end,
    };
    for (const [name, value] of Object.entries(values)) if (name !== source) part(name).value = value;
    draw(factor, advice, interval, end);
  }

  const costs = [cheapest, dearest].map((each) => given.failureCost * Math.exp(each));
  const intervals = [soonest, latest].map(Math.exp);
  const controls = {
    cost: [costs, (value) => (cost = value)],
    interval: [intervals, (value) => (own = value)],
    "cost-slider": [[0, 1], (share) => (cost = rounded(given.failureCost * Math.exp(cheapest + share * (dearest - cheapest))))],
    "interval-slider": [[0, 1], (share) => (own = clamp(rounded(share * end), ...intervals))],
  };
  for (const [name, [[low, high], set]] of Object.entries(controls)) {
    part(name).addEventListener("input", () => {
      const value = part(name).valueAsNumber;
      if (value >= low * 0.999 && value <= high * 1.001) {
        set(value);
        update(name);
      } else {
        part("advice").textContent = `This page covers ${shown(low)} to ${shown(high)}.`;
        part("own").textContent = "For a value outside that, run the study again.";
      }
    });
  }
  part("reset").addEventListener("click", () => {
    [cost, own] = [given.failureCost, null];
    update();
  });
  update();
  box.hidden = false;
})();
