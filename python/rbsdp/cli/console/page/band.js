// The two waterfalls on one axis, with zoom, a selection and the marks.
import { $, clamp, element, fill, frequency, range, surface } from "./dom.js";
import { Waterfall } from "./waterfall.js";

const MAX_ZOOM = 64;

export class Band {
  constructor(control) {
    this.control = control;
    this.falls = {
      before: new Waterfall($("before").querySelector("canvas"), "#f0b45c"),
      after: new Waterfall($("after").querySelector("canvas"), "#6cc4ff"),
    };
    // These are shares of the band, from its lower edge.
    Object.assign(this, { low: 0, high: 1, selection: null, status: null, floor: null });
    this.listenToPointer($("band"));
    $("band").onkeydown = (event) => this.press(event);
    $("zoom-in").onclick = () => this.zoom(0.5);
    $("zoom-out").onclick = () => this.zoom(2);
    $("left").onclick = () => this.pan(-0.25);
    $("right").onclick = () => this.pan(0.25);
    for (const kind of ["remove", "keep"]) $(kind).onclick = () => this.mark(kind);
    window.addEventListener("resize", () => this.draw());
  }

  listenToPointer(node) {
    const place = (event) => {
      const box = node.getBoundingClientRect();
      return this.low + (this.high - this.low) * clamp((event.clientX - box.left) / box.width, 0, 1);
    };
    let start = null;
    node.onpointerdown = (event) => {
      if (event.target.onclick) return;
      start = place(event);
      node.setPointerCapture(event.pointerId);
      this.select(null);
    };
    node.onpointermove = (event) => {
      if (start === null || Math.abs(place(event) - start) < (this.high - this.low) / 500) return;
      this.select([start, place(event)].sort((a, b) => a - b));
    };
    node.onpointerup = node.onpointercancel = () => (start = null);
    node.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(event.deltaY > 0 ? 1.25 : 0.8, place(event));
    }, { passive: false });
  }

  press(event) {
    const step = (this.high - this.low) / 100;
    const middle = (this.low + this.high) / 2;
    const move = { ArrowLeft: -step, ArrowRight: step }[event.key];
    if (move) {
      const [low, high] = this.selection ?? [middle - step, middle + step];
      const from = event.shiftKey ? low : clamp(low + move, 0, 1 - high + low);
      this.select([from, clamp(event.shiftKey ? high + move : from + high - low, from + step, 1)]);
      if (from < this.low || this.selection[1] > this.high) this.pan(Math.sign(move) / 4);
    } else if (event.key === "+" || event.key === "-") this.zoom(event.key === "+" ? 0.5 : 2);
    else if (event.key === "Escape") this.select(null);
    else return;
    event.preventDefault();
  }

  zoom(factor, about = this.selection?.[0] ?? (this.low + this.high) / 2) {
    const old = this.high - this.low;
    const width = clamp(old * factor, 1 / MAX_ZOOM, 1);
    this.show(about - ((about - this.low) * width) / old, width);
  }

  pan(share) {
    this.show(this.low + share * (this.high - this.low), this.high - this.low);
  }

  show(low, width) {
    this.low = clamp(low, 0, 1 - width);
    this.high = this.low + width;
    this.draw();
  }

  select(selection) {
    this.selection = selection;
    this.drawMarks();
  }

  offset(share) {
    return Math.round((share - 0.5) * this.status.sample_rate);
  }

  mark(kind) {
    this.control({ [kind]: [...this.status[kind], this.selection.map((each) => this.offset(each))] });
    this.select(null);
  }

  update(status) {
    if (status.frequency !== this.status?.frequency) this.clear();
    this.status = status;
    $("before").classList.toggle("heard", status.bypass);
    $("after").classList.toggle("heard", !status.bypass);
    this.draw();
  }

  clear() {
    Object.values(this.falls).forEach((each) => each.clear());
    this.floor = null;
  }

  add(spectra) {
    const decoded = (text) => Float32Array.from(atob(text), (each) => spectra.base_db + spectra.step_db * each.charCodeAt(0));
    const rows = { before: decoded(spectra.before), after: decoded(spectra.after) };
    // A separator's empty output is silent, and must not set the scale.
    const [before, after] = Object.values(rows).map((row) => row.slice().sort()[row.length >> 1]);
    const floor = (after > spectra.base_db ? Math.min(before, after) : before) - 6;
    this.floor = this.floor === null || Math.abs(floor - this.floor) > 8 ? floor : this.floor + 0.05 * (floor - this.floor);
    for (const [name, fall] of Object.entries(this.falls)) fall.add(rows[name], this.floor);
    this.draw();
  }

  draw() {
    if (!this.status) return;
    Object.values(this.falls).forEach((each) => each.draw(this.low, this.high));
    this.drawAxis();
    this.drawMarks();
  }

  drawAxis() {
    const { context, width, height } = surface($("axis"));
    const [low, high] = [this.low, this.high].map((each) => (this.status.frequency ?? 0) + this.offset(each));
    const least = ((high - low) * 85) / width;
    const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(least))).find((each) => each >= least);
    context.fillStyle = "#e4eaf0";
    context.textAlign = "center";
    for (let tick = Math.ceil(low / step) * step; tick <= high; tick += step) {
      const x = ((tick - low) / (high - low)) * width;
      context.fillRect(x, 0, 1, 4);
      context.fillRect(x, height - 4, 1, 4);
      if (x > 30 && x < width - 30) context.fillText(frequency(tick, step), x, height / 2 + 4);
    }
  }

  drawMarks() {
    const { status, selection } = this;
    if (!status) return;
    const applies = status.mode === "combiner";
    const onAir = (ends) => range(...ends.map((each) => each + (status.frequency ?? 0)));
    const marks = (applies ? ["remove", "keep"] : []).flatMap((kind) =>
      status[kind].map((ends, n) => ({ kind, n, ends: ends.map((each) => each / status.sample_rate + 0.5), name: onAir(ends) })));
    const drop = ({ kind, n }) => () => this.control({ [kind]: this.status[kind].filter((_, k) => k !== n) });
    const shown = [...marks, ...(selection ? [{ kind: "selection", ends: selection }] : [])].map((each) =>
      ({ ...each, ends: each.ends.map((end) => (100 * (end - this.low)) / (this.high - this.low)) }));
    fill($("overlay"), shown, (mark) => {
      const node = element("div", { className: mark.kind });
      if (mark.name) Object.assign(node, { onclick: drop(mark), title: "Click to drop this mark" });
      Object.assign(node.style, { left: `${mark.ends[0]}%`, width: `${mark.ends[1] - mark.ends[0]}%` });
      return node;
    });
    fill($("marks"), marks, (mark) => {
      const text = `${mark.kind === "keep" ? "Kept" : "Removed"} ${mark.name} ×`;
      return element("li", {}, element("button", { className: mark.kind, onclick: drop(mark), title: "Drop this mark" }, text));
    });
    $("remove").disabled = $("keep").disabled = !(selection && applies);
    if (!applies) $("hint").textContent = "Remove and Keep belong to the combiner.";
    else if (selection) $("hint").textContent = `Selected ${onAir(selection.map((each) => this.offset(each)))}`;
    else $("hint").textContent = "Drag across a signal to remove or keep it.";
  }
}
