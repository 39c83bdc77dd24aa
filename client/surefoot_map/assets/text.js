"use strict";

// Ids and street names reach a page only through these and the canvas, so they stay text.
const byId = (id) => document.getElementById(id);
const write = (id, text) => { byId(id).textContent = text; };
const append = (parent, tag, text = "", properties = {}) =>
  Object.assign(parent.appendChild(document.createElement(tag)), { textContent: text }, properties);

function writeNotes(notes) {
  byId("notes").replaceChildren();
  for (const note of notes) append(byId("notes"), "p", note);
}

function formatDuration(seconds) {
  const exact = Math.round(seconds * 1000) / 1000;
  const [hours, minutes] = [Math.floor(exact / 3600), Math.floor(exact / 60) % 60];
  const rest = Math.round((exact % 60) * 1000) / 1000;
  const pad = (count) => (count < 10 ? `0${count}` : `${count}`);
  const head = hours ? `${hours}h${pad(minutes)}m` : minutes ? `${minutes}m` : "";
  return head ? (rest ? `${head}${pad(rest)}s` : head) : `${rest}s`;
}

const formatMean = (seconds) => formatDuration(+seconds.toFixed(seconds < 60 ? 1 : 0));
const formatDistance = (metres) => (metres < 999.5 ? `${metres.toFixed(0)} m` : `${(metres / 1000).toFixed(1)} km`);

function formatChance(chance, modelled) {
  if (modelled && chance > 0.99) return ">99%";
  if (chance >= 0.9995 && chance < 1 - 1e-6) return ">99.9%";
  if (chance > 0 && chance < 0.0005) return "<0.1%";
  return `${(100 * chance).toFixed(1)}%`;
}
