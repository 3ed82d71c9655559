// The crop, before and after, and the map that shows where it lies.
// An area is [x, y, width, height] in the picture's pixels.

const $ = (selector) => document.querySelector(selector);
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const GAP = 4; // between the panes, as in style.css
const CLICK = 4; // a press that moves fewer pixels than this is no drag
const MARK = 44; // the width of the ring around a picked streak
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function covers([x, y, width, height], [left, top, across, down]) {
  return x <= left && y <= top && x + width >= left + across && y + height >= top + down;
}

function placed(element, className, area) {
  const [left, top, width, height] = area.map((length) => `${length}px`);
  Object.assign(element.style, { left, top, width, height });
  return Object.assign(element, { className, area });
}

function image(src, className, area) {
  return placed(Object.assign(new Image(), { src, alt: "" }), className, area);
}

/** Call `move(event, press)` while the pointer is down on `element`, and `end` as it lifts. */
function onDrag(element, move, end = () => {}) {
  let press = null;
  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    element.setPointerCapture(event.pointerId);
    move(event, (press = { x: event.clientX, y: event.clientY }));
  });
  element.addEventListener("pointermove", (event) => press && move(event, press));
  for (const type of ["pointerup", "pointercancel"]) {
    element.addEventListener(type, (event) => {
      if (press) end(event, press);
      press = null;
    });
  }
}

export class Viewer {
  #picture;
  #centre;
  #size = [1, 1];
  #zoom = 1;
  #split = 0.5;
  #tiles = new Map();
  #patches = [];
  #worlds = [$("#before .world"), $("#after .world")];

  /** `moved()` is called when another area comes to rest in view, and `picked(x, y)` on a click. */
  constructor(picture, { moved, picked }) {
    const { width, height } = (this.#picture = picture);
    this.#centre = [width / 2, height / 2];
    for (const world of this.#worlds) world.append(image("whole.png", "whole", [0, 0, width, height]));
    const fit = () => {
      this.#fit();
      moved();
    };
    this.#fit();
    new ResizeObserver(fit).observe($("#stage"));
    $("header").addEventListener("change", fit);
    this.#listenToFrame(moved, picked);
    this.#listenToMap(moved);
    this.#listenToDivider();
  }

  /** The area in view. */
  get area() {
    return [...this.#centre.map((at, axis) => Math.round(at - this.#size[axis] / 2)), ...this.#size];
  }

  /** The part of `area` to restore first: its middle, or what lies right of the divider. */
  get focus() {
    const [x, y, width, height] = this.area;
    const [across, down] = this.#size.map((length) => Math.min(length, this.#picture.first));
    const isDivided = $("#stage").dataset.layout === "divider";
    const left = isDivided ? Math.min(this.#split * width, width - across) : (width - across) / 2;
    return [x + Math.round(left), y + Math.round((height - down) / 2), across, down];
  }

  /** Whether all that is in view is the final result for the settings. */
  get isSettled() {
    return this.#patches.some((patch) => patch.matches(".settled") && covers(patch.area, this.area));
  }

  /** Lay a restored patch over the picture, unless `signal` aborts first. */
  async show({ url, area, settled }, signal) {
    const isPart = !covers(area, this.area) && !settled;
    const patch = image(url, `patch ${settled ? "settled" : ""} ${isPart ? "part" : ""}`, area);
    await patch.decode();
    if (signal.aborted) return;
    this.#worlds[1].append(patch);
    // Earlier patches stay around a part, so that the view doesn't flash back to the blur.
    const goes = (old) => settled || (!old.matches(".settled") && (!isPart || covers(area, old.area)));
    this.#remove(goes);
    this.#patches.push(patch);
  }

  /** Note that the settings have changed. The patches stay until new ones cover them. */
  outdate() {
    for (const patch of this.#patches) patch.classList.remove("settled");
  }

  /** Show nothing restored. */
  clear() {
    this.#remove(() => true);
  }

  /** Let clicks pick a streak, and ring the one at `place`. */
  mark(isPicking, place) {
    $("#frame").classList.toggle("picking", isPicking);
    for (const mark of document.querySelectorAll(".mark")) mark.remove();
    for (const world of isPicking && place ? this.#worlds : []) {
      const area = [...place.map((at) => at - MARK / 2), MARK, MARK];
      world.append(placed(document.createElement("div"), "mark", area));
    }
  }

  #remove(goes) {
    for (const patch of this.#patches.filter(goes)) patch.remove();
    this.#patches = this.#patches.filter((patch) => patch.isConnected);
  }

  #fit() {
    const stage = $("#stage");
    const room = [stage.clientWidth, stage.clientHeight];
    let layout = $("[name=layout]:checked").value;
    if (layout === "pair") {
      const axis = room[0] >= room[1] ? 0 : 1;
      room[axis] = (room[axis] - GAP) / 2;
      layout = axis ? "column" : "row";
    }
    const { width, height, largest } = this.#picture;
    this.#zoom = Number($("[name=zoom]:checked").value);
    this.#size = [width, height].map((length, axis) =>
      clamp(Math.floor(room[axis] / this.#zoom), 1, Math.min(length, largest)),
    );
    stage.dataset.layout = layout;
    stage.style.setProperty("--width", `${this.#size[0] * this.#zoom}px`);
    stage.style.setProperty("--height", `${this.#size[1] * this.#zoom}px`);
    this.#divide(this.#split);
    this.#moveTo(this.#centre);
  }

  #moveTo(centre) {
    const whole = [this.#picture.width, this.#picture.height];
    const half = this.#size.map((length) => length / 2);
    this.#centre = centre.map((at, axis) => clamp(at, half[axis], whole[axis] - half[axis]));
    const area = this.area;
    for (const world of this.#worlds) {
      world.style.transform = `scale(${this.#zoom}) translate(${-area[0]}px, ${-area[1]}px)`;
    }
    const [left, top, width, height] = area.map((length, i) => `${(100 * length) / whole[i % 2]}%`);
    Object.assign($("#box").style, { left, top, width, height });
    this.#loadTiles(area);
  }

  #loadTiles([x, y, across, down]) {
    const { width, height, tile } = this.#picture;
    const wanted = new Map();
    for (let top = y - (y % tile); top < y + down; top += tile) {
      for (let left = x - (x % tile); left < x + across; left += tile) {
        const area = [left, top, Math.min(tile, width - left), Math.min(tile, height - top)];
        const url = `part.png?${area}`;
        const add = (world) => world.appendChild(image(url, "tile", area));
        wanted.set(url, this.#tiles.get(url) ?? this.#worlds.map(add));
        this.#tiles.delete(url);
      }
    }
    for (const unseen of [...this.#tiles.values()].flat()) unseen.remove();
    this.#tiles = wanted;
  }

  #divide(split) {
    this.#split = clamp(split, 0, 1);
    $("#stage").style.setProperty("--split", `${Math.round(this.#split * this.#size[0]) * this.#zoom}px`);
    $("#divider").setAttribute("aria-valuenow", Math.round(100 * this.#split));
  }

  #listenToFrame(moved, picked) {
    const frame = $("#frame");
    const drag = (event, press) => {
      const shift = [event.clientX - press.x, event.clientY - press.y];
      press.centre ??= this.#centre;
      press.isDrag ||= Math.hypot(...shift) >= CLICK;
      frame.classList.toggle("dragged", press.isDrag);
      if (press.isDrag) this.#moveTo(press.centre.map((at, axis) => at - shift[axis] / this.#zoom));
    };
    onDrag(frame, drag, (_, press) => {
      frame.classList.remove("dragged");
      if (press.isDrag) return moved();
      const pane = document.elementFromPoint(press.x, press.y)?.closest(".pane");
      if (!pane) return;
      const world = pane.querySelector(".world").getBoundingClientRect();
      picked(...[press.x - world.x, press.y - world.y].map((at) => Math.floor(at / this.#zoom)));
    });
    frame.addEventListener("keydown", (event) => {
      if (event.key === "Enter") picked(...this.#centre.map(Math.floor));
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      const step = (event.shiftKey ? 256 : 32) / this.#zoom;
      this.#moveTo(this.#centre.map((at, axis) => at + step * ARROWS[event.key][axis]));
      moved();
    });
  }

  #listenToMap(moved) {
    const jump = (event) => {
      const map = $("#map").getBoundingClientRect();
      const scale = this.#picture.width / map.width;
      this.#moveTo([(event.clientX - map.x) * scale, (event.clientY - map.y) * scale]);
    };
    onDrag($("#map"), jump, moved);
  }

  #listenToDivider() {
    onDrag($("#divider"), (event) => {
      const frame = $("#frame").getBoundingClientRect();
      this.#divide((event.clientX - frame.x) / frame.width);
    });
    $("#divider").addEventListener("keydown", (event) => {
      const shift = { ArrowLeft: -0.05, ArrowRight: 0.05, Home: -1, End: 1 }[event.key];
      if (!shift) return;
      event.preventDefault();
      this.#divide(this.#split + shift);
    });
  }
}
