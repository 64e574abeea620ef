import { expect, test } from "bun:test";
import { named, objects } from "../cloudflare/set-ups.ts";
import { bundle, copyOf, startWorker } from "../cloudflare/workerd.ts";
import { describeInChromium, launch } from "../support/chromium.ts";
import { freePort, project, ROOT, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { until } from "../support/wait.ts";

const keep = endingAfterEach();

const dir = `${ROOT}/examples/whiteboard`;

/** Each gives a server, and what makes it crash and come back. */
const SET_UPS = {
  async Bun() {
    const options = { dir, port: freePort(), args: ["--store", `sqlite:${project()}/board.db`] };
    const server = await keep(start("bun", options));
    return [server, () => server.stop("SIGKILL"), () => keep(start("bun", options))];
  },
  async "gateways and homes"() {
    const server = await keep(startWorker(await bundle(copyOf(dir)), { env: objects(2, 2) }));
    const crash = async () => {
      await server.probe("set", { refused: { name: "gateway" } });
      for (const role of ["gateway", "home"]) {
        for (const index of [0, 1]) await server.probe("reset", named(role, index));
      }
    };
    return [server, crash, () => server.probe("set", { refused: null })];
  },
};

describeInChromium("the whiteboard", () => {
  test.each(Object.keys(SET_UPS))(
    "on %s, two pages share notes and cursors, through a restart",
    async (name) => {
      const [[server, crash, restart], browser, faults] = [
        await SET_UPS[name](),
        await keep(launch()),
        [],
      ];
      const visit = async () => {
        const page = await (await browser.newContext()).newPage();
        page.on("pageerror", (error) => faults.push(error.message));
        await page.goto(server.url);
        return page;
      };
      const shows = (page, notes, cursors) =>
        until(async () =>
          Bun.deepEquals([
            await page.locator("output").textContent(),
            await page.getByLabel("Note").evaluateAll((all) => all.map(({ value }) => value)),
            await page.locator(".cursor:visible").evaluateAll((all) =>
              all.map(({ style }) => style.translate)
            ),
          ], ["", notes, cursors]), `the notes ${notes} and the cursors ${cursors}`);

      const [ann, bob] = [await visit(), await visit()];
      await shows(ann, [], []);
      await ann.mouse.dblclick(300, 200);
      await ann.getByLabel("Note").fill("<b>Milk</b>");
      await shows(bob, ["<b>Milk</b>"], ["300px 200px"]);

      await crash();
      await ann.getByText("Connecting").waitFor();
      await ann.getByLabel("Note").fill("Milk and eggs");
      await restart();
      await shows(bob, ["Milk and eggs"], []);
      await bob.mouse.move(50, 60);
      await shows(ann, ["Milk and eggs"], ["50px 60px"]);
      await bob.reload();
      await shows(ann, ["Milk and eggs"], []);
      await bob.getByLabel("Note").fill("");
      await shows(ann, [], []);
      expect(faults).toEqual([]);
    },
  );
});
