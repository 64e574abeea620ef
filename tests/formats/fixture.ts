// The files in tests/fixtures/released, whose README says how they were made.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { ROOT } from "../support/runtimes.ts";

const FOLDER = `${ROOT}/tests/fixtures/released`;
const DAY = 86_400_000;

/** `facts` are what the clients were told while the data was written, such as secrets and positions. */
export function writeFixture(name, text, facts = {}) {
  const path = `${FOLDER}/${name}`;
  mkdirSync(dirname(path), { recursive: true });
  const header = JSON.stringify({ recordedAt: Date.now(), ...facts });
  const short = text.replace(/x{1000,}/g, ({ length }) => `<${length} x>`);
  writeFileSync(path, `${name.endsWith(".sql") ? "-- " : ""}${header}\n${short.trim()}\n`, {
    flag: "wx",
  });
}

/**
 * Gives the data as if it had been written `ageMs` ago. Every timestamp in the data moves by the same
 * amount, so an entry has as long to live on any date as it had when it was recorded.
 */
export function readFixture(name, ageMs = 0) {
  const [, header, body] = /^(?:-- )?(.*)\n([^]*)/.exec(readFileSync(`${FOLDER}/${name}`, "utf8"));
  const { recordedAt, ...facts } = JSON.parse(header);
  const shift = Date.now() - ageMs - recordedAt;
  const isTime = (number) => number > recordedAt - DAY && number < recordedAt + 1000 * DAY;
  const text = body
    .replace(/\b\d{13}\b/g, (digits) => isTime(+digits) ? +digits + shift : digits)
    .replace(/<(\d+) x>/g, (_, length) => "x".repeat(length));
  return { text, facts };
}

export const toLines = (values) => values.map((value) => JSON.stringify(value)).join("\n");
export const fromLines = (text) => text.trim().split("\n").map((line) => JSON.parse(line));
