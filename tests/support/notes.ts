/** Everything noted under the watcher's tag up to now. A mark shows that no more is on its way. */
export async function notesSoFar({ tag, watcher }) {
  const marks = watcher.events({ msg: "mark" }).length;
  await watcher.call(`/notes/${tag}/mark`);
  await watcher.collect(marks + 1, { msg: "mark" });
  return watcher.events().filter((note) => note !== "mark");
}

/** Waits for something to reach the gate, and lets it through. */
export async function openGate({ tag, watcher }, arrivals = 1) {
  await watcher.collect(arrivals, { msg: "at gate" });
  await watcher.call(`/notes/${tag}/open`);
}
