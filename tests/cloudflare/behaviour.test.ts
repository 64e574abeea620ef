import { expect, test } from "bun:test";
import { behaviour } from "../behaviour/suite.ts";
import { FIXTURE } from "../support/runtimes.ts";
import { bundle, copyOf, startWorker } from "./workerd.ts";

const fixture = await bundle(copyOf(FIXTURE));
let evictions = 0;

behaviour("workerd", (env) => startWorker(fixture, { env }));

behaviour(
  "workerd, hibernating between steps",
  (env) => startWorker(fixture, { env, hibernating: true, onEviction: () => evictions++ }),
  { platform: "workerd" },
);

test("hibernation was really forced", () => expect(evictions).toBeGreaterThan(100));
