"use strict";
// Looks decisions up in the solver's tables. It computes none itself, and writes only text nodes.
const scenes = JSON.parse(document.getElementById("scenes").textContent);
const byId = (id) => document.getElementById(id);
const STATIONS = ["jail", "CC"];
let scene, state, before;

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const station = (saving) => (saving === null ? "too close to call" : STATIONS[Number(saving >= 0)]);
const figure = (saving, digits) => String(Number(Math.abs(saving).toPrecision(digits)));
const margin = (saving) => (saving === null ? "" : saving === 0 ? ", on an exact tie" : `, cheaper by ${figure(saving, 4)}`);
const className = (m) => (scene.names.length > 1 ? scene.names[m] : "");

function update(moved) {
  const index = state.reduce((sum, count, k) => sum + count * scene.strides[k], 0);
  const now = scene.preferences.map((row) => row[index]);
  byId("decisions").replaceChildren(...now.map((saving, m) => {
    const was = moved && before[m];
    let change = "";
    if (moved && was !== null && saving !== null) {
      if (station(was) !== station(saving)) change = `Flipped! It was ${station(was)}${margin(was)}.`;
      else change = was === saving ? "No change." : `The margin was ${figure(was, 4)}.`;
    }
    const who = className(m) ? `Arriving ${className(m)}` : "An arrival";
    return make("p", {}, make("strong", {}, `${who} → ${station(saving)}`), margin(saving).slice(2), make("br"), change || "\u00a0");
  }));
  before = now;
  for (const row of byId("slots").querySelectorAll(".slot")) {
    const k = row.dataset.slot, [, remove, count, add] = row.children;
    count.textContent = state[k];
    // Not the disabled property, which would drop the keyboard's focus.
    remove.ariaDisabled = state[k] === 0;
    add.ariaDisabled = state[k] === scene.most[k];
  }
}

function slotRow([j, m, los, sentence], k) {
  const label = `${className(m) && className(m) + ", "}LOS ${los}${los === sentence ? " (leaves today)" : ""}`;
  const button = (sign, verb, step) => make("button", {
    type: "button",
    ariaLabel: `${verb} a resident: ${STATIONS[j]}, ${label}`,
    onclick() {
      if (state[k] + step < 0 || state[k] + step > scene.most[k]) return;
      state[k] += step;
      update(true);
    },
  }, sign);
  const row = make("div", { className: "slot" }, make("span", {}, label), button("−", "Remove", -1),
    make("span", { className: "count" }), button("+", "Add", 1));
  row.dataset.slot = k;
  return row;
}

function policyMap({ arriving, resident, when, cells }) {
  const who = className(arriving) ? `Arriving ${className(arriving)}` : "An arrival";
  const head = make("tr", {}, make("td", {}, "jail ↓ CC →"), ...cells.map((_, n) => make("th", { scope: "col" }, `${n}`)));
  const rows = cells.map((row, n) => make("tr", {}, make("th", { scope: "row" }, `${n}`), ...row.map((saving) =>
    saving === null ? make("td", {}, "?") : make("td", { className: station(saving).toLowerCase() }, station(saving),
      make("small", {}, saving === 0 ? "tie" : figure(saving, 2))))));
  const caption = make("caption", {}, make("strong", {}, who), `, by ${className(resident)} residents ${when}`);
  return make("div", { className: "scroll" }, make("table", { className: "map" }, caption, head, ...rows));
}

function choose(number) {
  scene = scenes[number];
  byId("scene").selectedIndex = number;
  const starts = scene.starts.map(([k, start]) => [`State ${"ABCDEF"[k]}`, start]);
  starts.push(["Empty", scene.slots.map(() => 0)]);
  byId("starts").replaceChildren(...starts.map(([name, start]) =>
    make("button", { type: "button", onclick() { state = [...start]; update(true); } }, name)));
  byId("slots").replaceChildren(...STATIONS.map((name, j) => make("fieldset", {}, make("legend", {}, `In ${name}`),
    ...scene.slots.flatMap((slot, k) => (slot[0] === j && scene.most[k] ? [slotRow(slot, k)] : [])))));
  byId("map-list").replaceChildren(...(scene.maps.length ? scene.maps.map(policyMap) : ["There is no map: nobody stays overnight, or the instance is too large."]));
  state = [...starts[0][1]];
  update(false);
}

byId("scene").onchange = (event) => choose(event.target.selectedIndex);
for (const button of document.querySelectorAll("[data-scene]")) {
  button.hidden = false;
  button.onclick = () => {
    choose(Number(button.dataset.scene));
    byId("explorer").scrollIntoView();
    byId("explorer").querySelector("h2").focus();
  };
}
// A sentence of 0 leaves a station with nothing to explore, so such a case does not open the page.
choose(Math.max(0, scenes.findIndex(({ slots }) => slots.every((slot) => slot[3] > 0))));
