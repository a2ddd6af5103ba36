// Reloads the page of a running search when there is a newer one. See live.py for the other half.

const POLL = 2000; // milliseconds, like the next two
const READER_PAUSE = 4000;
const LONGEST_SILENCE = 60_000;

function followRun({ file, rows }) {
  // What the last reload was for, so that a page which stays the same does not reload for ever.
  const state = kept("live", () => state) ?? { reloadedFor: null, isPaused: false };
  let [lastBeat, lastHeard, lastTouched, isHeld] = [null, performance.now(), -Infinity, false];

  for (const type of ["pointerdown", "pointerup", "pointercancel", "pointermove", "keydown", "input", "wheel", "touchmove"]) {
    const touched = (event) => {
      lastTouched = performance.now();
      isHeld = event.buttons > 0;
    };
    addEventListener(type, touched, { capture: true, passive: true });
  }
  const isReaderBusy = () =>
    isHeld ||
    document.hidden ||
    performance.now() - lastTouched < READER_PAUSE ||
    document.querySelector("select:focus:hover") !== null ||
    getSelection().toString() !== "";

  const text = element("span", {}, "Live");
  const pause = element("button", {}, "Pause");
  pause.onclick = () => {
    state.isPaused = !state.isPaused;
    fill(pause, state.isPaused ? "Go on" : "Pause");
  };
  fill(byId("live"), text, pause).hidden = false;

  /** `beat` is undefined if there is no heartbeat: the run has ended, or nothing rewrites the page. */
  const hear = (beat) => {
    if (beat && beat.time !== lastBeat) [lastBeat, lastHeard] = [beat.time, performance.now()];
    const news = beat ? beat.rows > rows && beat.rows : "end";
    const isDue = Boolean(news) && news !== state.reloadedFor;
    const isSilent = !beat || performance.now() - lastHeard > LONGEST_SILENCE;
    if (beat && state.reloadedFor === "end") state.reloadedFor = null;
    let words = "Live: this page follows the run.";
    if (isDue) words = beat ? "There are newer results." : "Looking for the last report.";
    else if (isSilent) words = "This page is no longer kept up to date. The run may have ended.";
    fill(text, words);
    byId("live").className = isSilent && !isDue ? "silent" : "";
    if (isDue && !state.isPaused && !isReaderBusy()) {
      state.reloadedFor = news;
      reloadWithView();
    }
  };
  const poll = () => {
    let beat;
    window.heartbeat = (content) => (beat = content);
    const script = element("script", { src: `${file}?${Date.now()}` });
    script.onload = script.onerror = () => {
      script.remove();
      hear(beat);
      setTimeout(poll, POLL);
    };
    document.head.append(script);
  };
  setTimeout(poll, POLL);
}
