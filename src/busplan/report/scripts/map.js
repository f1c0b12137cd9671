"use strict";
// The network, drawn from the stops' own coordinates: there is no map server. Distances are in kilometres.
const KM_A_DEGREE = 111.2;
const WIDTHS = [1, 1.5, 2.2, 3, 4, 5.5, 7, 9];
const NO_FIGURE = { label: "no figure", colour: "#d5d9df" };
const FULLER = ["#9db8d2", "#e8c15a", "#e8862e", "#c2330c", "#4a0d3c"];

// Classes from empty to overfull, given each one's label and limit.
const fuller = (limits) => Object.entries(limits).map(([label, upTo], step) => ({ label, upTo, colour: FULLER[step], rank: step + 1 }));

// What the map can show. A class holds the values up to its limit; those of a higher `rank` are drawn on top.
const SHOWS = {
  load: {
    key: "Width is riders. Colour is how full the average bus is, on the fullest line there:",
    value: (line, ride) => (ride.capacity ? ride.riders / ride.capacity : ride.riders ? Infinity : 0),
    classes: fuller({ "up to 50%": 0.5, "to 70%": 0.7, "to 85%": 0.85, "to 100%": 1.001, over: Infinity }),
  },
  crowding: {
    key: "Width is riders. Colour is the share of a line's riders who board a bus that overfills, on the worst line there:",
    value: (line) => line.crowded_share,
    classes: fuller({ "up to 2%": 0.02, "to 10%": 0.1, "to 25%": 0.25, "to 50%": 0.5, more: Infinity }),
  },
  change: {
    key: "Trips against today, of the line that changes most there:",
    value: (line) => line.change,
    size: Math.abs,
    classes: [
      { label: "3+ fewer", upTo: -2.5, colour: "#b4480a", rank: 3, width: 3 },
      { label: "1 or 2 fewer", upTo: -0.5, colour: "#f0b27a", rank: 2, width: 2 },
      { label: "the same", upTo: 0.4999, colour: "#c3c8d0", rank: 1, width: 1.2 },
      { label: "1 or 2 more", upTo: 2.4999, colour: "#86b6e0", rank: 2, width: 2 },
      { label: "3+ more", upTo: Infinity, colour: "#15558f", rank: 3, width: 3 },
    ],
  },
};

const classOf = ({ value }, shows) => (value === null ? NO_FIGURE : shows.classes.find(({ upTo }) => value <= upTo));

function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

// By stop id, [east, south] of the middle stop. A city is small enough to be taken as flat.
function project(stops) {
  const located = stops.filter((stop) => stop.stop_lat !== null && stop.stop_lon !== null);
  const middle = (column) => located.map((stop) => stop[column]).sort((one, other) => one - other)[located.length >> 1];
  const [lat0, lon0] = [middle("stop_lat"), middle("stop_lon")];
  const east = (lon) => (((lon - lon0 + 540) % 360) - 180) * Math.cos((lat0 * Math.PI) / 180);
  return new Map(located.map((stop) => [stop.stop_id, [east(stop.stop_lon) * KM_A_DEGREE, (lat0 - stop.stop_lat) * KM_A_DEGREE]]));
}

// Each pair of stops that a bus runs between, either way, with the patterns that do. A stop with no place is passed over.
function findStretches(patterns, places) {
  const stretches = new Map();
  for (const pattern of patterns) {
    const located = [...pattern.stop_id.keys()].filter((index) => places.has(pattern.stop_id[index]));
    for (let step = 1; step < located.length; step++) {
      const [from, to] = [located[step - 1], located[step]];
      const ends = [pattern.stop_id[from], pattern.stop_id[to]];
      const key = JSON.stringify([...ends].sort());
      if (!stretches.has(key)) {
        const points = ends.map((id) => places.get(id));
        const path = points.map((point, end) => "ML"[end] + point.map((km) => km.toFixed(3))).join("");
        stretches.set(key, { ends, points, path, runs: [] });
      }
      stretches.get(key).runs.push({ pattern, from, to });
    }
  }
  return [...stretches.values()];
}

function distance([x, y], [[x1, y1], [x2, y2]]) {
  const [dx, dy] = [x2 - x1, y2 - y1];
  const along = Math.min(1, Math.max(0, ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy) || 0));
  return Math.hypot(x - x1 - along * dx, y - y1 - along * dy);
}

class NetworkMap {
  // `choose` is called with the line that is clicked.
  constructor(figure, stops, choose) {
    this.part = (selector) => figure.querySelector(selector);
    this.figure = figure;
    this.svg = this.part("svg");
    this.places = project(stops);
    this.part(".shows").onchange = () => this.paint();
    this.part(".zoom-in").onclick = () => this.zoom(1 / 1.6);
    this.part(".zoom-out").onclick = () => this.zoom(1.6);
    this.part(".fit-all").onclick = () => this.fit(this.stretches);
    this.part(".fit-line").onclick = () => this.fit(this.ofChosen);
    this.listen(choose);
    new ResizeObserver(() => this.look()).observe(this.svg);
  }

  listen(choose) {
    let grip = null, hasMoved = false;
    this.svg.onpointerdown = (event) => ([grip, hasMoved] = [{ at: this.pointed(event), event }, false]);
    this.svg.onpointerup = this.svg.onpointercancel = () => (grip = null);
    this.svg.onpointerleave = () => ([grip, this.part(".tip").hidden] = [null, true]);
    this.svg.onpointermove = (event) => {
      if (!grip) return this.tell(event);
      hasMoved ||= Math.hypot(event.x - grip.event.x, event.y - grip.event.y) > 4;
      if (!hasMoved) return;
      this.middle = this.pointed(event).map((km, axis) => this.middle[axis] + grip.at[axis] - km);
      this.look();
    };
    // Where lines share a stretch, each click chooses the next.
    this.svg.onclick = (event) => {
      const lines = hasMoved ? [] : (this.nearest(event)?.lines ?? []).map(({ line }) => line.line);
      this.clicked = lines[(lines.indexOf(this.chosen) + 1) % lines.length];
      if (lines.length) choose(this.clicked);
      this.tell(event);
    };
    // The wheel alone scrolls the page.
    this.svg.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(Math.exp(Math.max(-0.4, Math.min(0.4, event.deltaY / 100))), this.pointed(event));
    };
  }

  // The view stays where it was moved to. For a list, only today's crowding is known line by line.
  show(lines, patterns, isList) {
    this.lines = new Map(lines.map((line) => [line.line, line]));
    this.stretches = findStretches(patterns, this.places);
    this.figure.hidden = !this.stretches.length;
    const stops = new Set(patterns.flatMap((pattern) => pattern.stop_id)), missing = [...stops].filter((id) => !this.places.has(id)).length;
    this.part(".missing").textContent = missing ? `Stops with no coordinates are passed over: ${number(missing)} of ${number(stops.size)}.` : "";
    this.part("[value=crowding]").textContent = isList ? "today's crowding" : "crowding";
    if (!this.span) this.fit(this.stretches);
    this.paint();
  }

  // One path for each colour and width keeps a city's tens of thousands of stretches quick.
  paint() {
    const shows = SHOWS[this.part(".shows").value];
    for (const stretch of this.stretches) this.measure(stretch, shows);
    const most = this.stretches.reduce((riders, stretch) => Math.max(riders, stretch.riders), 1);
    const paths = new Map();
    for (const stretch of this.stretches) {
      const kind = classOf(stretch.lines[0], shows);
      const width = kind.width ?? WIDTHS[Math.round(Math.sqrt(stretch.riders / most) * (WIDTHS.length - 1))];
      const key = `${kind.label} ${width}`;
      if (!paths.has(key)) paths.set(key, { kind, width, steps: [] });
      paths.get(key).steps.push(stretch.path);
    }
    const ordered = [...paths.values()].sort((one, other) => (one.kind.rank ?? 0) - (other.kind.rank ?? 0));
    this.part(".stretches").replaceChildren(...ordered.map(({ kind, width, steps }) =>
      shape("path", { d: steps.join(""), stroke: kind.colour, "stroke-width": width, "data-class": kind.label })));
    const swatch = ({ label, colour }) => Object.assign(element("span", label, "swatch"), { style: `border-color: ${colour}` });
    this.part(".key").replaceChildren(shows.key, ...shows.classes.map(swatch));
    this.paintChosen();
  }

  // Gives the stretch its riders, and its lines with the one that decides the colour first.
  measure(stretch, shows) {
    const found = new Map(), size = ({ value }) => (value === null ? -Infinity : (shows.size ?? Number)(value));
    stretch.riders = 0;
    for (const { pattern, from, to } of stretch.runs) {
      const line = this.lines.get(pattern.line);
      const ride = { riders: Math.max(...pattern.riders.slice(from, to)), capacity: placesOf(pattern.capacity) };
      const entry = { line, ride, value: shows.value(line, ride) };
      stretch.riders += ride.riders;
      const known = found.get(line);
      if (!known || ride.riders * known.ride.capacity > known.ride.riders * ride.capacity) found.set(line, entry);
    }
    stretch.lines = [...found.values()].sort((one, other) => size(other) - size(one) || 0);
  }

  // A line that is chosen elsewhere is brought into view. One that is clicked here is in view already.
  mark(line) {
    const isChosenElsewhere = line !== this.chosen && line !== this.clicked;
    this.chosen = line;
    this.clicked = undefined;
    this.paintChosen();
    const isInView = (point) => point.every((km, axis) => Math.abs(km - this.middle[axis]) <= this.span[axis] / 2);
    if (isChosenElsewhere && !this.ofChosen.every(({ points }) => points.every(isInView))) this.fit(this.ofChosen);
  }

  // It lies on top of the others, in its own colours and with a dark edge.
  paintChosen() {
    const shows = SHOWS[this.part(".shows").value];
    const entryOf = (stretch) => stretch.lines.find(({ line }) => line.line === this.chosen);
    this.ofChosen = this.stretches.filter(entryOf);
    const joined = (stretches) => stretches.map(({ path }) => path).join("");
    const byClass = Map.groupBy(this.ofChosen, (stretch) => classOf(entryOf(stretch), shows));
    this.part(".halo").setAttribute("d", joined(this.ofChosen));
    this.part(".route").replaceChildren(...[...byClass].map(([kind, own]) =>
      shape("path", { d: joined(own), stroke: kind.colour, "data-class": kind.label })));
  }

  tell(event) {
    const [tip, stretch, box] = [this.part(".tip"), this.nearest(event), this.svg.getBoundingClientRect()];
    tip.hidden = !stretch;
    this.svg.style.cursor = stretch ? "pointer" : "";
    if (!stretch) return;
    const told = ({ line, ride }) => {
      const full = ride.capacity ? `${number((100 * ride.riders) / ride.capacity)}% full` : "no trips";
      return element("div", `Line ${line.line}: ${full}, ${number(line.current_trips, 1)} → ${number(line.trips, 1)} trips`, line.line === this.chosen ? "strong" : "");
    };
    const more = stretch.lines.length > 6 ? [element("div", `and ${stretch.lines.length - 6} more lines`)] : [];
    const where = element("div", `${stretch.ends.map(stopName).join(" – ")}: ${number(stretch.riders)} riders`, "soft");
    tip.replaceChildren(where, ...stretch.lines.slice(0, 6).map(told), ...more);
    const [x, y] = [event.clientX - box.left, event.clientY - box.top];
    tip.style.left = `${Math.max(0, Math.min(x + 14, box.width - tip.offsetWidth))}px`;
    tip.style.top = `${y + 14 + tip.offsetHeight < box.height ? y + 14 : y - 14 - tip.offsetHeight}px`;
  }

  nearest(event) {
    const point = this.pointed(event);
    let [best, least] = [null, 10 * this.kmAPixel];
    for (const stretch of this.stretches) {
      const away = distance(point, stretch.points);
      if (away < least) [best, least] = [stretch, away];
    }
    return best;
  }

  pointed(event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    return [x, y];
  }

  fit(stretches) {
    if (!stretches.length) return;
    const points = stretches.flatMap(({ points }) => points);
    const ends = [0, 1].map((axis) => [Math.min, Math.max].map((pick) => points.reduce((km, point) => pick(km, point[axis]), points[0][axis])));
    this.middle = ends.map(([low, high]) => (low + high) / 2);
    this.span = ends.map(([low, high]) => Math.max(high - low, 0.2) * 1.1);
    this.look();
  }

  zoom(factor, fixed = this.middle) {
    this.middle = this.middle.map((km, axis) => fixed[axis] + (km - fixed[axis]) * factor);
    this.span = this.span.map((km) => km * factor);
    this.look();
  }

  look() {
    if (!this.span || !this.svg.clientWidth) return;
    this.svg.setAttribute("viewBox", [...this.middle.map((km, axis) => km - this.span[axis] / 2), ...this.span].join(" "));
    this.kmAPixel = Math.max(this.span[0] / this.svg.clientWidth, this.span[1] / this.svg.clientHeight);
    const decade = 10 ** Math.floor(Math.log10(120 * this.kmAPixel));
    const km = decade * ([5, 2].find((times) => times * decade <= 120 * this.kmAPixel) ?? 1);
    this.part(".scale").textContent = km < 1 ? `${number(1000 * km)} m` : `${number(km)} km`;
    this.part(".scale").style.width = `${km / this.kmAPixel}px`;
  }
}
