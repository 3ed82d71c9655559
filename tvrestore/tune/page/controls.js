// The choice of a blur and of `smooth`, to and from settings as the command line writes them.

const $ = (selector) => document.querySelector(selector);
const STEPS = 240; // of a slider whose scale is logarithmic
const rounded = (value) => Number(value.toFixed(value < 4 ? 2 : 1));

/** For each kind of blur: its setting, the start of its value, and the boxes with the rest. */
const KINDS = {
  auto: ["psf", "auto", []],
  soft: ["sigma", "", ["sigma"]],
  disk: ["psf", "disk:", ["radius"]],
  motion: ["psf", "motion:", ["length", "degrees"]],
  at: ["psf", "at:", ["x", "y"]],
};

/** Return [kind, its numbers] if the controls can show the blur that `settings` name. */
function recognise(settings) {
  for (const [kind, [name, start, boxes]] of Object.entries(KINDS)) {
    const text = String(settings[name]);
    const numbers = text.slice(start.length).split(",").filter(Boolean).map(Number);
    if (text.startsWith(start) && numbers.length === boxes.length && numbers.every(Number.isFinite)) {
      return [kind, numbers];
    }
  }
  return null;
}

/** Give a number box a slider over its `min` to `max`. What is typed may lie beyond them. */
function addSlider(box) {
  const [low, high] = [Number(box.min), Number(box.max)];
  const isLog = "log" in box.parentElement.dataset;
  const slider = Object.assign(document.createElement("input"), {
    type: "range",
    min: isLog ? 0 : low,
    max: isLog ? STEPS : high,
    ariaLabel: box.labels[0].textContent,
  });
  const follow = () => {
    const steps = (STEPS * Math.log(Math.max(box.value / low, 1))) / Math.log(high / low);
    slider.value = isLog ? steps : (Number(box.value) + 2 * high) % high; // an angle wraps around
    slider.ariaValueText = box.value;
  };
  slider.addEventListener("input", () => {
    const value = isLog ? low * (high / low) ** (slider.value / STEPS) : Number(slider.value);
    slider.ariaValueText = box.value = rounded(value);
  });
  box.addEventListener("change", follow);
  box.removeAttribute("min");
  box.removeAttribute("max");
  box.parentElement.append(slider);
  follow();
}

function setNumber(id, value) {
  $(`#${id}`).value = value;
  $(`#${id}`).dispatchEvent(new Event("change"));
}

/** Put the boxes of a blur on its numbers, without choosing it. Return its kind, if any. */
function setBlur(settings) {
  const [kind, numbers] = recognise(settings) ?? [null, []];
  numbers.forEach((value, index) => setNumber(KINDS[kind][2][index], value));
  return kind;
}

export class Controls {
  #opening;
  #changed;
  #tried = new Set(); // the kinds that have been shown, whose numbers are now the user's

  /** Open on the settings that were `given`, and call `changed()` after each change. */
  constructor(given, changed) {
    for (const box of document.querySelectorAll(".slider [type=number]")) addSlider(box);
    const kind = setBlur(given) ?? "given";
    $("[value=given]").parentElement.hidden = kind !== "given";
    $(`[name=kind][value=${kind}]`).checked = true;
    setNumber("smooth", given.smooth);
    this.#showKind();
    this.#opening = this.#shown();
    this.#changed = changed;

    // A number counts once it is entered, as 2 on the way to 25 is not meant.
    for (const type of ["input", "change"]) {
      $("#controls").addEventListener(type, ({ target }) => {
        if ((target.type === "number") !== (type === "change")) return;
        this.#showKind();
        changed();
      });
    }
  }

  get kind() {
    return $("[name=kind]:checked").value;
  }

  /** The pixel of the picked streak, or null. */
  get place() {
    const place = [$("#x").valueAsNumber, $("#y").valueAsNumber];
    return place.every(Number.isFinite) ? place : null;
  }

  /** The settings that differ from those given, or null while a streak is yet to be picked. */
  get settings() {
    if (this.kind === "at" && !this.place) return null;
    const differs = ([name, value]) => value !== this.#opening[name];
    return Object.fromEntries(Object.entries(this.#shown()).filter(differs));
  }

  /** Set the initial numbers of the kinds not yet tried, by the names of their boxes. */
  suggest(numbers) {
    for (const [kind, [, , boxes]] of Object.entries(KINDS)) {
      if (this.#tried.has(kind)) continue;
      for (const id of boxes.filter((id) => id in numbers)) setNumber(id, rounded(numbers[id]));
    }
  }

  /** Take the streak at this pixel, if one is being asked for. */
  pick(x, y) {
    if (this.kind !== "at" || $("#controls").disabled) return;
    setBlur({ psf: `at:${x},${y}` });
    this.#changed();
  }

  #shown() {
    const smooth = $("#smooth").value;
    if (this.kind === "given") return { smooth };
    const [name, start, boxes] = KINDS[this.kind];
    return { [name]: start + boxes.map((id) => $(`#${id}`).value), smooth };
  }

  #showKind() {
    this.#tried.add(this.kind);
    for (const part of document.querySelectorAll("[data-kind]")) part.hidden = part.dataset.kind !== this.kind;
  }
}
