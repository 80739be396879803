// The beam pattern, with the sources and a sector that can be dragged.
import { $, clamp, surface } from "./dom.js";

const [TOP_DB, BOTTOM_DB] = [10, -50];

export class Pattern {
  constructor(control) {
    const canvas = $("pattern");
    const azimuth = (event) => {
      const [low, high] = this.limits;
      return low + ((high - low) * (event.clientX - canvas.getBoundingClientRect().left)) / canvas.clientWidth;
    };
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      const [at, [low, high]] = [azimuth(event), this.sector];
      const reach = Math.min((this.limits[1] - this.limits[0]) / 40, (high - low) / 4);
      const edge = [low, high].findIndex((each) => Math.abs(each - at) < reach);
      this.drag = { edge, from: at > low && at < high ? at : (low + high) / 2, sector: this.sector };
      canvas.onpointermove(event);
    };
    canvas.onpointermove = (event) => {
      if (!this.drag) return;
      const { edge, from, sector: [low, high] } = this.drag;
      const [least, most] = this.limits;
      const shift = clamp(azimuth(event) - from, least - low, most - high);
      if (edge === 0) this.sector = [clamp(azimuth(event), least, high - 2), high];
      else if (edge === 1) this.sector = [low, clamp(azimuth(event), low + 2, most)];
      else this.sector = [low + shift, high + shift];
      this.draw();
    };
    canvas.onpointerup = () => {
      if (this.drag) control({ sector: this.sector.map(Math.round) });
      this.drag = null;
    };
    canvas.onpointercancel = () => (this.drag = null);
  }

  get limits() {
    return this.pattern?.limits ?? [-90, 90];
  }

  update(status) {
    this.pattern = status.pattern;
    if (!this.drag) this.sector = status.sector.flat().slice(0, 2);
    this.draw();
  }

  draw() {
    const { context, width, height } = surface($("pattern"));
    const [low, high] = this.limits;
    const foot = height - 18;
    const x = (azimuth) => ((azimuth - low) / (high - low)) * width;
    const y = (level) => foot * clamp((TOP_DB - (level ?? BOTTOM_DB)) / (TOP_DB - BOTTOM_DB), 0, 1);
    context.fillStyle = "#6fdc9b33";
    context.fillRect(x(this.sector[0]), 0, x(this.sector[1]) - x(this.sector[0]), foot);
    context.fillStyle = "#9dadbd";
    context.textAlign = "left";
    for (const level of [0, -20, -40]) context.fillText(`${level} dB`, 3, y(level) + 4);
    context.textAlign = "center";
    const step = high - low > 200 ? 90 : 30;
    for (let tick = Math.floor(low / step + 1) * step; tick < high; tick += step) context.fillText(`${tick}°`, x(tick), height - 4);
    if (!this.pattern) return;
    for (const [name, colour] of [["wanted", "#6fdc9b"], ["interferers", "#ff7b7b"]]) {
      context.fillStyle = colour;
      this.pattern[name].forEach((azimuth) => context.fillRect(x(azimuth), 0, 1, foot));
    }
    context.beginPath();
    this.pattern.azimuth.forEach((azimuth, n) => context.lineTo(x(azimuth), y(this.pattern.gain_db[n])));
    context.strokeStyle = "#6cc4ff";
    context.stroke();
  }
}
