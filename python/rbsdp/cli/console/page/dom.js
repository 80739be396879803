// Small helpers. Text from outside goes in only as text.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Rebuilds a list only when it has changed, so that focus and clicks are not lost.
export function fill(node, items, make) {
  const key = JSON.stringify(items);
  if (node.dataset.key === key) return;
  node.dataset.key = key;
  node.replaceChildren(...items.flatMap(make));
}

// A context in CSS pixels, at the screen's sharpness.
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const scale = Math.min(window.devicePixelRatio, 2);
  if (canvas.width !== Math.round(width * scale) || canvas.height !== Math.round(height * scale)) {
    canvas.width = Math.round(width * scale);
    canvas.height = Math.round(height * scale);
  }
  const context = canvas.getContext("2d");
  context.setTransform(scale, 0, 0, scale, 0, 0);
  context.clearRect(0, 0, width, height);
  context.font = "12px system-ui, sans-serif";
  return { context, width, height };
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// With as many digits as a step of that many hertz needs.
export function frequency(hertz, step = 100) {
  const [unit, size] = Math.abs(hertz) >= 30e6 ? ["MHz", 1e6] : ["kHz", 1e3];
  const digits = clamp(Math.ceil(Math.log10(size / step) - 1e-6), 0, 6);
  return `${(hertz / size).toFixed(digits)} ${unit}`;
}

export const range = (low, high) => `${frequency(low).split(" ")[0]}–${frequency(high)}`;
