import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import process from "node:process";
import { dryRun } from "../cloudflare/workerd.ts";
import { describeInChromium, launch } from "../support/chromium.ts";
import { packInto } from "../support/pack.ts";
import { outsideFolder } from "../support/runtimes.ts";
import { until } from "../support/wait.ts";
import { sectionsOf } from "./page.ts";
import { Reader } from "./reader.ts";

const RECIPES_PAGE = `import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
${["Club", "Lamp", "SignIn"].map((name) => `import { ${name} } from "./${name}.tsx";`).join("\n")}
createRoot(document.getElementById("root")!).render(
  <StrictMode><SignIn /><Lamp /><Club clubId="chess" /></StrictMode>,
);`;

describeInChromium("the manual, followed in an empty folder", () => {
  describe.if(!!(process.env.CI || process.env.INSTALL_TESTS))("with the packed package", () => {
    let reader, browser;
    const faults = [];
    beforeAll(async () => {
      const outside = outsideFolder();
      reader = new Reader(outside, await packInto(outside));
      browser = await launch();
    });
    afterAll(() => Promise.all([browser?.close(), reader?.stop()]));

    /** A new visitor, who has no cookies. */
    async function visit(url = `http://localhost:${reader.ports[5173]}`) {
      const page = await (await browser.newContext()).newPage();
      page.on("pageerror", (error) => faults.push(error.message));
      await page.goto(url);
      return page;
    }
    const sees = (page, text) => page.getByText(text).waitFor();
    async function submit(page, label, text) {
      await page.getByLabel(label).fill(text);
      await page.keyboard.press("Enter");
    }
    async function signIn(page, name) {
      await submit(page, "Name", name);
      await sees(page, `Signed in as ${name}`);
    }
    const closeAll = () => Promise.all(browser.contexts().map((context) => context.close()));

    /** What the prose of a step says that the reader will see. */
    const PROMISES = {
      "Setting up": async () => sees(await visit(), "1 here"),
      async "3. The typed client"() {
        const [one, other] = [await visit(), await visit()];
        await sees(one, "Does it chime?");
        await submit(one, "Comment", "On the hour");
        await sees(other, "On the hour");
      },
      async "4. Sign-in"() {
        // app.ts has changed, so the server starts again.
        const url = `http://localhost:${reader.ports[5173]}/api/sign-in`;
        await until(async () => (await fetch(url, { method: "POST" })).status === 400);
      },
      async "5. State"() {
        const [bidder, guest] = [await visit(), await visit()];
        const alerts = [];
        guest.on("dialog", (dialog) => (alerts.push(dialog.message()), dialog.accept()));
        await guest.getByText("Bid 10").click();
        await until(() => alerts.includes("Sign in to bid."));
        await signIn(bidder, "bidder");
        await bidder.getByText("Bid 10").click();
        await sees(guest, "10 by bidder");
      },
      async "7. A deployment"() {
        const page = await visit(`http://127.0.0.1:${reader.ports[8080]}/globe`);
        await sees(page, "No bids yet");
        await signIn(page, "bidder");
        await sees(page, "10 by bidder");
        expect((await dryRun(reader.dir)).script).toContain("/api/sign-in");
      },
    };

    test("each step of the guide runs, and compiles", async () => {
      const steps = sectionsOf("guide.md");
      expect([...steps.keys()]).toEqual(expect.arrayContaining(Object.keys(PROMISES)));
      for (const [heading, blocks] of steps) {
        if (heading === "7. A deployment") await reader.stop();
        await reader.follow(blocks);
        if (blocks.some(({ path }) => path)) await reader.run("npm run check");
        await PROMISES[heading]?.();
        await closeAll();
      }
      expect(faults).toEqual([]);
    }, 300_000);

    test("the recipes work in the guide's application", async () => {
      await reader.stop();
      reader.write("src/main.tsx", RECIPES_PAGE);
      await reader.run("npm run check");
      await reader.run("npm run dev");

      const [one, other] = [await visit(), await visit()];
      await signIn(one, "42");
      await signIn(other, "43");
      const call = (page, ...args) =>
        page.evaluate(
          `import("/src/client.ts").then((it) => it.client.call(...${JSON.stringify(args)}))`,
        );
      await Promise.all([sees(one, "Knock"), sees(other, "Knock")]);
      await call(one, "/found-club", "chess");
      await expect(call(other, "/found-club", "chess")).rejects.toThrow("taken");
      await call(one, "/club/chess/invite", "43");
      for (const page of [one, other]) await page.getByText("Knock").click();
      await sees(one, "2 in the club");
      await other.getByText("The lamp is off").click();
      await sees(one, "The lamp is on");
      expect(faults).toEqual([]);
    }, 120_000);
  });
});
