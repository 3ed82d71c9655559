// Request previews as the controls and the viewer change, and show the server's events.
// Text from the server goes into the page only as textContent.

import { Controls } from "./controls.js";
import { Viewer } from "./viewer.js";

const $ = (selector) => document.querySelector(selector);
const ENDED = "tvrestore tune has ended. Start it again, and open the address that it prints.";

class Refusal extends Error {}

async function post(path, body, signal) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(body), signal });
  if (!response.ok) throw new Refusal(await response.text());
  return response;
}

/** Yield the events of a task, which come as lines of JSON. The last is "done", unless it throws. */
async function* events(path, body, signal) {
  const reader = (await post(path, body, signal)).body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", chunk; !(chunk = await reader.read()).done; ) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    for (const event of lines.map((line) => JSON.parse(line))) {
      if (event.type === "error") throw new Error(event.message);
      yield event;
      if (event.type === "done") return;
    }
  }
  throw new Error(ENDED);
}

function setText(selector, textContent, className = "") {
  Object.assign($(selector), { textContent, className });
}

function complain(selector, error) {
  const message = error instanceof TypeError ? ENDED : error.message; // as fetch fails
  setText(selector, message, "failed");
}

function list(selector, sentences) {
  const item = (textContent) => Object.assign(document.createElement("li"), { textContent });
  $(selector).replaceChildren(...sentences.map(item));
}

function stageText({ stage, share }) {
  const words = stage[0].toUpperCase() + stage.slice(1);
  return share ? `${words} ${Math.floor(100 * share)}%` : `${words}…`;
}

const picture = await (await fetch("picture.json")).json();
let running = null; // the AbortController of the preview that is under way
let requested = {}; // the settings and the area of the latest preview, as JSON
let isDrafting = false; // whether its first picture is about to come
let isSaving = false;

const controls = new Controls(picture.settings, changed);
const viewer = new Viewer(picture, {
  moved: () => (running || !viewer.isSettled) && preview(),
  picked: (x, y) => controls.pick(x, y),
});

function changed() {
  viewer.mark(controls.kind === "at", controls.place);
  $("#save").disabled = $("#config").disabled = !controls.settings;
  setText("#outcome", `Saves to ${picture.output}`);
  preview();
}

/** Request a preview of the view with the current settings, cancelling the previous request. */
async function preview() {
  const { settings } = controls;
  const wanted = { settings: JSON.stringify(settings), area: JSON.stringify(viewer.area) };
  // If every slider event cancelled the draft too, none would arrive until the slider stopped.
  if (isDrafting || isSaving) return;
  if (wanted.settings === requested.settings && wanted.area === requested.area) return;
  if (wanted.settings !== requested.settings) {
    viewer.outdate();
    $("#notes").className = "stale";
  }
  requested = wanted;
  abandonPreview();
  if (!settings) {
    showNoResult();
    setText("#command", "Pick a streak to see its command.", "none");
    return setText("#status", "Click a star or a light streak");
  }
  const { signal } = (running = new AbortController());
  const drafted = () => {
    if (!isDrafting || signal.aborted) return;
    isDrafting = false;
    preview();
  };
  isDrafting = true;
  setText("#status", "Drafting…", "busy");
  try {
    for await (const event of events("preview", { settings, area: viewer.area, focus: viewer.focus }, signal)) {
      await show(event, signal);
      if (signal.aborted) return;
      if (event.type === "picture" || event.drafts === false) drafted();
    }
  } catch (error) {
    if (signal.aborted) return;
    showNoResult();
    complain("#status", error);
    if (error instanceof Refusal) setText("#command", "These settings have no command.", "none");
  }
  running = null;
  drafted();
}

function abandonPreview() {
  running?.abort();
  running = null;
  isDrafting = false;
}

function showNoResult() {
  viewer.clear();
  $("#kernel").hidden = true;
  for (const part of ["#kernel-size", "#findings", "#warnings"]) setText(part, "");
}

/** Show the command in words that each stay on one line if they can. */
function showCommand(command) {
  const span = (textContent) => Object.assign(document.createElement("span"), { textContent });
  $("#command").className = "";
  $("#command").replaceChildren(...command.split(/( )/).map((word) => (word === " " ? word : span(word))));
}

async function show(event, signal) {
  switch (event.type) {
    case "command":
      showCommand(event.command);
      if (event.drafts) break;
      showNoResult();
      setText("#status", stageText(event), "busy");
      break;
    case "progress":
      setText("#status", stageText(event), "busy");
      break;
    case "kernel":
      Object.assign($("#kernel"), { src: event.url, hidden: false });
      setText("#kernel-size", event.size);
      controls.suggest(event.like);
      break;
    case "notes":
      list("#findings", event.findings);
      list("#warnings", event.warnings);
      $("#notes").className = "";
      break;
    case "picture":
      await viewer.show(event, signal);
      break;
    case "done":
      setText("#status", event.cancelled ? "Paused for another tab. Move a slider to go on." : "");
      if (event.cancelled) requested.area = null;
  }
}

async function save() {
  if (isSaving) return post("stop", {});
  abandonPreview();
  setSaving(true);
  try {
    for await (const event of events("save", { settings: controls.settings })) {
      if (event.type === "command") showCommand(event.command);
      if (event.type === "progress") {
        setText("#outcome", stageText(event));
        if (event.share) $("#progress").value = event.share;
      }
      if (event.type === "saved") {
        setText("#outcome", event.message, "good");
        list("#warnings", event.warnings);
      }
      if (event.cancelled) setText("#outcome", "Stopped. Nothing was saved.");
    }
  } catch (error) {
    complain("#outcome", error);
  }
  setSaving(false);
  requested.area = viewer.isSettled ? JSON.stringify(viewer.area) : null;
  preview();
}

function setSaving(is) {
  isSaving = $("#controls").disabled = is;
  setText("#save", is ? "Stop" : "Save image", is ? "" : "primary");
  setText("#status", "");
  $("#progress").hidden = !is;
  $("#progress").removeAttribute("value");
}

async function saveConfig() {
  try {
    const href = URL.createObjectURL(await (await post("config", { settings: controls.settings })).blob());
    Object.assign(document.createElement("a"), { href, download: picture.config }).click();
    URL.revokeObjectURL(href);
    setText("#outcome", `Downloaded ${picture.config}, for deblur --config.`, "good");
  } catch (error) {
    complain("#outcome", error);
  }
}

async function copy() {
  try {
    await navigator.clipboard.writeText($("#command").textContent);
    setText("#copy", "Copied");
    setTimeout(() => setText("#copy", "Copy"), 1500);
  } catch {
    getSelection().selectAllChildren($("#command")); // the browser forbids it, so leave it to Ctrl-C
  }
}

document.title = `${picture.name} · tvrestore tune`;
setText("#name", picture.name);
setText("#size", `${picture.width} × ${picture.height}`);
$("#save").addEventListener("click", save);
$("#config").addEventListener("click", saveConfig);
$("#copy").addEventListener("click", copy);
changed();
