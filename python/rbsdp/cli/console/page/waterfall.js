// A spectrum over a waterfall.
import { clamp, surface } from "./dom.js";

const ROWS = 200;
export const SPAN_DB = 55;
const STOPS = [[7, 11, 16], [20, 45, 90], [35, 120, 160], [120, 200, 150], [250, 225, 100], [255, 255, 240]];
const PALETTE = Array.from({ length: 256 }, (_, n) => {
  const place = (n / 256) * (STOPS.length - 1);
  const [low, high] = STOPS.slice(Math.floor(place));
  return [...low.map((value, k) => value + (high[k] - value) * (place % 1)), 255];
});

export class Waterfall {
  constructor(canvas, colour) {
    Object.assign(this, { canvas, colour, history: document.createElement("canvas"), mean: null });
  }

  clear() {
    this.mean = null;
  }

  // `floor` is the dB of the darkest colour, which both waterfalls share.
  add(levels, floor) {
    if (this.mean?.length !== levels.length) {
      Object.assign(this.history, { width: levels.length, height: ROWS });
      this.mean = levels.slice();
    }
    const context = this.history.getContext("2d");
    const row = context.createImageData(levels.length, 1);
    levels.forEach((level, n) => {
      this.mean[n] += 0.2 * (level - this.mean[n]);
      row.data.set(PALETTE[Math.round(clamp((level - floor) / SPAN_DB, 0, 1) * 255)], 4 * n);
    });
    context.drawImage(this.history, 0, 1);
    context.putImageData(row, 0, 0);
    this.floor = floor;
  }

  // From and to these shares of the band.
  draw(low, high) {
    const { context, width, height } = surface(this.canvas);
    if (!this.mean) return;
    const count = this.mean.length;
    const top = Math.round(0.36 * height);
    const y = (level) => top * (1 - clamp((level - this.floor) / (SPAN_DB + 10), 0, 1));
    context.imageSmoothingQuality = "high";
    context.drawImage(this.history, low * count + 0.5, 0, (high - low) * count, ROWS, 0, top, width, height - top);
    context.fillStyle = "#9dadbd";
    context.textAlign = "right";
    for (let level = Math.ceil(this.floor / 20 + 0.1) * 20; y(level) > 14; level += 20) {
      context.fillText(`${level} dB`, width - 4, y(level) - 2);
      context.globalAlpha = 0.2;
      context.fillRect(0, y(level), width, 1);
      context.globalAlpha = 1;
    }
    context.beginPath();
    for (let x = 0; x <= width; x++) {
      const [first, last] = [x, x + 1].map((each) => Math.round((low + ((high - low) * each) / width) * count));
      const from = Math.min(first, count - 1);
      context.lineTo(x, y(Math.max(...this.mean.subarray(from, Math.max(last, from + 1)))));
    }
    context.strokeStyle = context.fillStyle = this.colour;
    context.stroke();
    context.lineTo(width, top);
    context.lineTo(0, top);
    context.globalAlpha = 0.15;
    context.fill();
    context.globalAlpha = 1;
  }
}
