import { expect, test } from "bun:test";
import { behaviour, differsIn } from "../behaviour/suite.ts";
import { FIXTURE } from "../support/runtimes.ts";
import { objects } from "./set-ups.ts";
import { bundle, copyOf, startWorker } from "./workerd.ts";

/** The areas in which objects have to agree. */
const SHARED = [
  ...["topics", "history", "keys", "presence", "bytes", "load", "state", "resumable streams"],
  ...["connections", "timers", "serialisation", "losing access"],
];

const fixture = await bundle(copyOf(FIXTURE));
const options = (...more) => ({
  platform: "workerd",
  areas: differsIn([...SHARED, ...more]),
  oneNode: objects(1, 2),
});
const evicted = new Map();

const start = (more) => (env) =>
  startWorker(fixture, { env: { ...objects(3, 2), ...env }, ...more });

behaviour("three gateways and two homes", start(), options("removals", "publish API"));

behaviour(
  "three gateways and two homes, hibernating between steps",
  start({
    hibernating: true,
    onEviction: (name) => evicted.set(name, (evicted.get(name) ?? 0) + 1),
  }),
  options("chat"),
);

test("every gateway and every home was made to hibernate", () => {
  for (const name of ["gateway:0", "gateway:1", "gateway:2", "home:0", "home:1"]) {
    expect(evicted.get(`topicwire:${name}:default`)).toBeGreaterThan(50);
  }
});
