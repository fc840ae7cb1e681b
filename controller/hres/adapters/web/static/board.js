// The layout that the daemon's page and a saved plan share. Users' text only ever goes into textContent.
"use strict";

const hresBoard = (() => {
  const { element, drawDay } = hresCharts;
  const MOST_UNFOLDED = 14;
  const MODES = {
    power: "It holds this power",
    follow: "It moves as the meter or its circuit needs",
    limit: "It gives what it can, up to this power",
    release: "It is left to its own control",
  };

  function group(tag, className, ...children) {
    const parent = element(tag, "", className);
    parent.append(...children.filter(Boolean));
    return parent;
  }

  const card = (name) => group("section", `card ${name}`);
  const parts = {
    header: group("header"), tiles: group("div", "tiles"), problems: card("problems"),
    devices: card("devices"), day: card("day"), notes: card("notes"), inputs: card("inputs"),
  };
  const board = group("div", "board", parts.devices, parts.day, parts.notes, parts.inputs);
  document.querySelector("main").replaceChildren(parts.header, parts.tiles, parts.problems, board);

  // A part that has not changed is left alone, and with it whatever the reader has selected.
  const shown = new Map();
  function show(name, data, build) {
    const text = JSON.stringify(data);
    if (shown.get(name) !== text) parts[name].replaceChildren(...build().filter(Boolean));
    shown.set(name, text);
  }

  const unfolded = new Map();
  function folder(key, title, items, open) {
    const details = group("details", "", element("summary", title), group("ul", "", ...items));
    details.open = unfolded.get(key) ?? open;
    details.firstChild.addEventListener("click", () => unfolded.set(key, !details.open));
    return details;
  }

  // The times are ISO 8601 in the plant's own zone, which need not be the reader's.
  const clock = (time) => time.slice(11, 16);
  const date = (time) => new Date(`${time.slice(0, 10)}T12:00Z`).toLocaleDateString(
    "en-GB", { timeZone: "UTC", weekday: "short", day: "numeric", month: "short", year: "numeric" },
  );
  const money = (amount) => (amount == null ? "–" : (Math.round(amount * 100) / 100 + 0).toFixed(2).replace("-", "−"));

  function showHeader(plant, pill, tone, note) {
    show("header", [plant, pill, note], () => [
      element("h1", plant), element("span", pill, `pill ${tone}`), element("span", note, "quiet"),
    ]);
  }

  function showTiles(tiles) {
    show("tiles", tiles, () => tiles.map(({ title, amount, note, tone }) => group(
      "div", `card ${tone ?? ""}`, element("span", title), element("b", money(amount)), note && element("small", note),
    )));
  }

  // Only what needs the operator goes to the top.
  function showProblems(title, problems) {
    const item = ({ severity, message, note }) => group("li", severity, message, element("small", note));
    const [grave, notes] = [false, true].map((isNote) => problems.filter((one) => (one.severity === "info") === isNote));
    show("problems", grave, () => (grave.length ? [element("h2", title), group("ul", "", ...grave.map(item))] : []));
    show("notes", notes, () => [notes.length && folder("notes", `Notes (${notes.length})`, notes.map(item), notes.length < 4)]);
  }

  function gauge({ level, fill }) {
    const bar = element("i");
    bar.style.width = `${100 * fill}%`;
    return group("p", "level", fill != null && group("span", "gauge", bar), level);
  }

  const modeTag = (mode) => Object.assign(element("span", mode, "mode"), { title: MODES[mode] });
  const isIdle = (device) => device.activity === "idle" || device.activity == null;

  function deviceItem(device) {
    return group(
      "li", isIdle(device) ? "idle" : "",
      group("span", "name", element("b", device.name), device.mode && modeTag(device.mode)),
      element("span", device.activity, "activity"),
      device.level && gauge(device),
      device.reason && element("p", device.reason, "reason"),
    );
  }

  // A large plant shows the commanded devices that are at work, and folds the others away. On a phone, those too.
  function showDevices(title, devices) {
    const isLarge = devices.length > MOST_UNFOLDED;
    const folderOf = (device) => {
      if (!device.reason) return device.name === "grid" ? "" : "Not commanded";
      return !isLarge ? "" : isIdle(device) ? "Idle" : "At work";
    };
    const items = (name) => devices.filter((device) => folderOf(device) === name).map(deviceItem);
    const isOpen = (name) => !isLarge || (name === "At work" && !matchMedia("(max-width: 56rem)").matches);
    const folded = (name) => items(name).length && folder(name, `${name} (${items(name).length})`, items(name), isOpen(name));
    const folders = () => ["At work", "Idle", "Not commanded"].map(folded);
    show("devices", [title, devices], () => (
      devices.length ? [element("h2", title), group("ul", "", ...items("")), ...folders()] : []
    ));
  }

  function showInputs(inputs) {
    const item = ({ name, age, tone }) => group("li", tone, element("span", name), element("span", age));
    const open = inputs.length <= 2 * MOST_UNFOLDED;
    show("inputs", inputs, () => [inputs.length && folder("inputs", "Age of each input", inputs.map(item), open)]);
  }

  let removeDay = () => {};
  function showDay(day) {
    parts.day.style.minHeight = `${parts.day.offsetHeight}px`;  // so that the page does not jump meanwhile
    removeDay();
    removeDay = day ? drawDay(parts.day, day) : () => {};
    requestAnimationFrame(() => { parts.day.style.minHeight = ""; });
  }

  return { clock, date, showHeader, showTiles, showProblems, showDevices, showInputs, showDay };
})();
