// Fills a memory store past its historyBytes, and prints the heap that it takes as a share of those.
import { heapStats } from "bun:jsc";
import process from "node:process";
import { DEFLATE } from "../../runtime/stores/deflate.ts";
import { MemoryStore } from "../../runtime/stores/memory.ts";

const [logs, text, compressed] = process.argv.slice(2);
const historyBytes = 16 * 2 ** 20;

function held() {
  Bun.gc(true);
  return heapStats().heapSize;
}

const before = held();
const store = new MemoryStore({ historyBytes, inUse: () => false }, compressed && DEFLATE);
for (let n = 0; n < 2 * historyBytes / (text.length + logs / 50); n++) {
  const ending = compressed ? crypto.randomUUID() + crypto.randomUUID() : n;
  store.append(`${n % logs}`, text + ending, { retention: { size: 1e6 } });
}
const share = (held() - before) / historyBytes;
// Using the store keeps it alive through the measurement.
process.stdout.write(`${store.head("0") && share}`);
