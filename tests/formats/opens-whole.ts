import { afterAll, beforeAll, describe, test } from "bun:test";
import { readFixture } from "./fixture.ts";
import { SAMPLES } from "./samples.ts";

/** Checks every sample in a fixture. `start(text)` gives a server of today's code on that data. */
export function opensWhole(name, start, title = name) {
  describe(title, () => {
    let server, facts;
    beforeAll(async () => {
      const fixture = readFixture(name);
      [server, facts] = [await start(fixture.text), fixture.facts];
    });
    afterAll(() => server?.stop());
    for (const { checks } of SAMPLES[name.split("/")[0]]) {
      for (const [behaviour, check] of Object.entries(checks)) {
        test(behaviour, () => check(server, facts));
      }
    }
  });
}
