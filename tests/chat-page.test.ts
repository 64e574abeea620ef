import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import process from "node:process";
import { describeInChromium, launch } from "./support/chromium.ts";
import { project, ROOT, start } from "./support/runtimes.ts";
import { range, until } from "./support/wait.ts";

const [ANN, BOB, CAT] = ["<b>Ann</b>", "Bob", "Cat"];
const MARKUP = `<img src=x onerror="document.title='owned'">`;

describeInChromium("the demo's chat", () => {
  test("three users do all that it offers, through a restart", async () => {
    const options = { dir: ROOT, args: ["--store", `sqlite:${project()}/demo.db`] };
    let server = await start("bun", options);
    const [browser, faults] = [await launch(), []];

    async function visit(name, settings) {
      const page =
        await (await browser.newContext({ viewport: { width: 1100, height: 700 }, ...settings }))
          .newPage();
      page.setDefaultTimeout(20_000);
      page.on("pageerror", (error) => faults.push(error.message));
      page.on(
        "console",
        (line) => line.text().includes("Content Security Policy") && faults.push(line.text()),
      );
      page.on(
        "request",
        (request) => request.url().includes(server.url) || faults.push(request.url()),
      );
      await page.goto(server.url);
      const type = (text) =>
        page.keyboard.insertText(text).then(() => page.keyboard.press("Enter"));
      await page.getByLabel("Your name").waitFor();
      await type(name);
      return Object.assign(page, {
        enter: type,
        press: (name) => page.getByRole("button", { name, exact: true }).click(),
        say: (text) =>
          page.getByLabel("Message", { exact: true }).fill(text).then(() =>
            page.keyboard.press("Enter")
          ),
        sees: (text, where = "#messages") => page.locator(where).getByText(text).last().waitFor(),
        texts: () => page.locator(".bubble p").allTextContents(),
        last: () => page.locator("#messages li").last(),
      });
    }

    async function expectAccessible(page) {
      await page.evaluate(
        readFileSync(`${ROOT}/tests/tools/node_modules/axe-core/axe.min.js`, "utf8"),
      );
      const { violations } = await page.evaluate("axe.run()");
      const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
      expect(serious.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)).toEqual([]);
      if (process.env.SCREENSHOTS) {
        await page.screenshot({ path: `${process.env.SCREENSHOTS}/${shots++}.png` });
      }
    }
    let shots = 0;

    try {
      const ann = await visit(ANN);
      await ann.sees(ANN, "#me");
      const bob = await visit(BOB, { colorScheme: "dark" });
      await bob.sees(BOB, "#me");
      const cat = await visit(" b O b", { viewport: { width: 375, height: 700 } });
      await cat.sees("is called", "#join-error");
      await expectAccessible(cat);
      await cat.getByLabel("Your name").fill("");
      await cat.enter(CAT);
      await ann.sees("3 online", "#subtitle");

      // The global room, typing, emoji and bots.
      await ann.press("Insert an emoji");
      await ann.press("🎉");
      await ann.keyboard.type(MARKUP.slice(0, 4));
      await bob.sees(`${ANN} is typing`, "#typing");
      await ann.enter(MARKUP.slice(4));
      await bob.sees(`🎉${MARKUP}`);
      await bob.getByLabel("Message", { exact: true }).fill("never sent");
      await ann.sees("Bob is typing", "#typing");
      await bob.say("/echo hello");
      await ann.sees("Echo bot");

      // A direct conversation: unread badges that survive a reload, and receipts.
      await ann.press("Write to Bob");
      await ann.sees("Bob", "#title");
      await ann.say("Only for Bob");
      await ann.last().getByText("Delivered").waitFor();
      await bob.reload();
      await bob.press(`${ANN} 1 unread`);
      await ann.last().getByText("Read").waitFor();
      await cat.getByRole("button", { name: "Everyone 3 unread" }).waitFor();
      await expectAccessible(cat);

      // A group, with attachments.
      await ann.press("New group");
      await ann.getByLabel("Group name").fill("<i>Plans</i>");
      await ann.getByRole("checkbox", { name: BOB }).check();
      await expectAccessible(ann);
      await ann.getByRole("button", { name: "Create", exact: true }).evaluate((button) => {
        button.click();
        button.click();
      });
      await ann.sees("<i>Plans</i>", "#title");
      const picture = await cat.screenshot();
      await ann.locator("#file").setInputFiles({
        name: "large.png",
        mimeType: "image/png",
        buffer: Buffer.alloc(2 ** 21 + 1),
      });
      await ann.sees("2048 KB", "#problem");
      await ann.locator("#file").setInputFiles({
        name: "<u>x.png",
        mimeType: "image/png",
        buffer: picture,
      });
      await ann.locator("#draft-preview").waitFor();
      await expectAccessible(ann);
      await ann.say("A caption");
      await bob.press("<i>Plans</i> 1 unread");
      await until(() =>
        bob.locator("#messages img").evaluate((image) => image.naturalWidth === 375)
      );
      const [download] = await Promise.all([
        bob.waitForEvent("download"),
        bob.getByRole("button", { name: "Download <u>x.png" }).click(),
      ]);
      expect(readFileSync(await download.path()).equals(picture)).toBe(true);
      await expectAccessible(bob);
      expect(await cat.locator("#rooms li").count()).toBe(1);
      expect(await bob.locator("#rooms li", { hasText: "Plans" }).count()).toBe(1);
      await bob.press("Add people");
      await bob.getByRole("checkbox", { name: CAT }).check();
      await bob.press("Add");
      await cat.press("<i>Plans</i> 1 unread");
      await cat.sees("A caption");

      // A restart in mid-conversation.
      const cutOff = ann.say("As it goes down");
      await server.stop("SIGKILL");
      await cutOff;
      for (const [page, text] of [[bob, "Queued by Bob"], [cat, "Queued by Cat"]]) {
        await page.sees("Reconnecting", "#banner");
        await page.say(text);
        await page.last().getByText("Pending").waitFor();
      }
      await expectAccessible(cat);
      server = await start("deno", { ...options, port: new URL(server.url).port });
      for (const page of [ann, bob, cat]) {
        await until(
          async () => await page.locator("#messages li:not(.pending)").count() >= 4,
          "every message",
          30_000,
        );
        expect((await page.texts()).sort()).toEqual([
          "A caption",
          "As it goes down",
          "Queued by Bob",
          "Queued by Cat",
        ]);
      }
      await cat.press("Leave");
      await until(async () => await ann.locator("#subtitle").textContent() === `${ANN}, Bob`);

      // Older messages come on scrolling up.
      const writer = await server.connect();
      await writer.call("/chat/join", { name: "Writer" });
      for (const n of range(60)) await writer.call("/chat/room/global/send", { text: `line ${n}` });
      await ann.reload();
      await ann.sees("line 59");
      expect(await ann.texts()).toHaveLength(50);
      await ann.locator("#scroller").press("Home");
      await ann.sees(MARKUP);
      expect(await ann.texts()).toHaveLength(63);

      for (const page of [ann, bob, cat]) {
        expect([await page.title(), await page.locator("b, i, u").count()]).toEqual([
          "Topicwire chat",
          0,
        ]);
      }
      expect(faults).toEqual([]);
    } finally {
      await browser.close();
      await server.stop();
    }
  }, 150_000);
});
