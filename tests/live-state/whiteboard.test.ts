import { expect, test } from "bun:test";
import { describeInChromium, launch } from "../support/chromium.ts";
import { freePort, project, ROOT, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { until } from "../support/wait.ts";

const keep = endingAfterEach();

describeInChromium("the whiteboard", () => {
  test("two pages share notes and cursors, through a restart", async () => {
    const options = {
      dir: `${ROOT}/examples/whiteboard`,
      port: freePort(),
      args: ["--store", `sqlite:${project()}/board.db`],
    };
    const [server, browser, faults] = [await keep(start("bun", options)), await keep(launch()), []];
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

    await server.stop("SIGKILL");
    await ann.getByText("Connecting").waitFor();
    await ann.getByLabel("Note").fill("Milk and eggs");
    await keep(start("bun", options));
    await shows(bob, ["Milk and eggs"], []);
    await bob.mouse.move(50, 60);
    await shows(ann, ["Milk and eggs"], ["50px 60px"]);
    await bob.reload();
    await shows(ann, ["Milk and eggs"], []);
    await bob.getByLabel("Note").fill("");
    await shows(ann, [], []);
    expect(faults).toEqual([]);
  });
});
