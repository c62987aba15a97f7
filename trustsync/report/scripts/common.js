// Small helpers of the report and the live page. Text only ever enters a page as text nodes.
"use strict";

const byId = (id) => document.getElementById(id);
const embedded = (id) => JSON.parse(byId(id).textContent);
const PALETTE = embedded("palette");

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function shape(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** The rows that `packing.py` packed, with null for NaN. */
function unpack({ rows, width, base64 }) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const values = new { 1: Uint8Array, 4: Float32Array, 8: Float64Array }[width](bytes.buffer);
  const length = values.length / rows;
  return Array.from({ length: rows }, (_, row) =>
    Array.from(values.subarray(row * length, (row + 1) * length), (v) => (Number.isNaN(v) ? null : v)),
  );
}

function number(value, digits = 4) {
  if (value == null) return "–";
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(size >= 1e6 ? Math.min(digits, 4) : digits));
  return size && (size >= 1e6 || size < 1e-3) ? rounded.toExponential().replace("+", "") : String(rounded);
}

function shorten(text, length) {
  const letters = [...text];
  return letters.length <= length ? text : letters.slice(0, length - 1).join("") + "…";
}

/** Red, green and blue at a position from 0 to 1 along evenly spaced "#rrggbb" stops. */
function blend(stops, position) {
  const at = Math.min(Math.max(position, 0), 1) * (stops.length - 1);
  const k = Math.min(Math.floor(at), stops.length - 2);
  const channel = (stop, i) => parseInt(stop.slice(i, i + 2), 16);
  return [1, 3, 5].map((i) =>
    Math.round(channel(stops[k], i) * (k + 1 - at) + channel(stops[k + 1], i) * (at - k)),
  );
}
