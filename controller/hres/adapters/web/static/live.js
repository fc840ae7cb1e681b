// Keeps the daemon's page up to date, and says so when it cannot.
"use strict";

(() => {
  const { clock, date } = hresBoard;
  const [ASK_EVERY_MS, GIVE_UP_AFTER_MS] = [1000, 8000];
  const TONES = { ok: "good", degraded: "warning", paused: "warning", starting: "info", shadow: "info" };
  const SOURCES = { previous_plan: "Now, on the previous plan", rules: "Now, on simple rules" };
  let [drawnStep, last] = [undefined, null];

  function age(seconds) {
    if (seconds == null) return "never came";
    if (seconds < 60) return "under 1 min";
    if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
    return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
  }

  function tiles({ today, state }) {
    const since = `since ${clock(today.since)}`;
    return [
      { title: "Cost so far", amount: today.cost, note: today.cost < 0 ? `earned ${since}` : since },
      {
        title: "Saving so far", amount: today.saving, tone: today.saving >= 0.005 ? "good" : "",
        note: state === "shadow" ? "of the plant's own control, against simple rules" : "against simple rules",
      },
      { title: "Rest of today", amount: today.planned_cost, note: `${today.planned_cost < 0 ? "earned" : "cost"} as planned` },
    ];
  }

  function showNow(now) {
    const when = (time) => (time.slice(0, 10) === now.time.slice(0, 10) ? clock(time) : `${date(time)}, ${clock(time)}`);
    const toneOf = (topic) => now.problems.find((problem) => problem.subject === topic)?.severity;
    document.title = `${now.plant}: ${now.state}`;
    hresBoard.showHeader(now.plant, now.state, TONES[now.state], `${date(now.time)}, ${clock(now.time)}`);
    hresBoard.showTiles(tiles(now));
    hresBoard.showProblems("Problems", now.problems.map(({ severity, message, subject, since }) => (
      { severity, message, note: `${severity} · ${subject} · since ${when(since)}` }
    )));
    hresBoard.showDevices(now.state === "shadow" ? "What it would do now" : SOURCES[now.source] ?? "Now", now.devices);
    hresBoard.showInputs(now.inputs.map(({ topic, age_seconds: seconds }) => (
      { name: topic.split("/").slice(-2).join("/"), age: age(seconds), tone: toneOf(topic) }
    )));
  }

  function showLost(what) {
    const since = last ? ` What is shown is from ${clock(last.time)}.` : "";
    if (what && last) hresBoard.showHeader(last.plant, "unknown", "warning", `${date(last.time)}, ${clock(last.time)}`);
    Object.assign(document.getElementById("lost"), { hidden: !what, textContent: what ? what + since : "" });
    document.querySelector("main").toggleAttribute("data-lost", Boolean(what));
    if (what) document.title = what;
  }

  // Undefined if there is no answer.
  function ask(path) {
    return fetch(path, { signal: AbortSignal.timeout(GIVE_UP_AFTER_MS) })
      .then((response) => (response.ok ? response.json() : undefined))
      .catch(() => undefined);
  }

  async function refresh() {
    const now = await ask("page/now");
    if (now === undefined) {
      drawnStep = undefined;
      return showLost("Lost the controller; trying again.");
    }
    const day = now.step === drawnStep ? undefined : await ask("page/day");
    showNow(now);
    if (now.alive) last = now;
    showLost(now.alive ? "" : "The control cycle has stopped.");
    if (day !== undefined) {
      hresBoard.showDay(day);
      document.body.dataset.step = drawnStep = now.step;
    }
  }

  async function keepFresh() {
    try {
      if (!document.hidden || last === null) await refresh();
    } finally {
      setTimeout(keepFresh, ASK_EVERY_MS);
    }
  }

  keepFresh();
})();
