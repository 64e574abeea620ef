import { expect, test } from "bun:test";
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import { dryRun } from "../cloudflare/workerd.ts";
import { describeInChromium, launch } from "../support/chromium.ts";
import { packInto } from "../support/pack.ts";
import { freePort, outsideFolder, Program, ROOT } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { until } from "../support/wait.ts";

const keep = endingAfterEach();
const env = {
  PATH: `${process.env.PATH}:${ROOT}/node_modules/.bin`,
  npm_config_prefer_offline: "true",
};
const sh = (cwd, line) => new Program(line.split(" "), { cwd, env }).succeeds();
const answers = (url) => fetch(url).then(() => true, () => false);

describeInChromium("the React template, from the packed package", () => {
  test.if(!!(process.env.CI || process.env.INSTALL_TESTS))(
    "develops, tests, builds and starts as generated",
    async () => {
      const outside = outsideFolder();
      const dir = `${outside}/app`;
      mkdirSync(dir);
      for (
        const line of [
          `npm install --prefix . ${await packInto(outside)}`,
          "npx --no topicwire init --template react",
          "npm install",
          "npm test",
        ]
      ) await sh(dir, line);

      const [browser, faults] = [await keep(launch()), []];
      /** Runs a script's command without npm, which passes no signal on. */
      async function serve(script) {
        const port = freePort();
        const [name, ...args] = JSON.parse(readFileSync(`${dir}/package.json`, "utf8"))
          .scripts[script].split(" ");
        const program = await keep(
          new Program([`${dir}/node_modules/.bin/${name}`, ...args], {
            cwd: dir,
            env: { ...env, PORT: `${port}` },
          }),
        );
        const url = `http://localhost:${port}`;
        await until(
          () => program.stdout.includes(`:${port}`) && answers(url),
          () => program.stdout + program.stderr,
          60_000,
        );
        return { program, url };
      }
      async function visit(url) {
        const page = await (await browser.newContext()).newPage();
        page.on("pageerror", (error) => faults.push(error.message));
        await page.goto(`${url}/list/groceries`);
        return page;
      }

      const dev = await serve("dev");
      const [ann, bob] = [await visit(dev.url), await visit(dev.url)];
      await ann.getByText("2 here").waitFor();
      await ann.getByLabel("New item").fill("Milk");
      await ann.keyboard.press("Enter");
      await bob.getByLabel("Milk").click();
      await until(() => ann.getByLabel("Milk").isChecked());
      await ann.getByLabel("New item").fill("Half typed");
      writeFileSync(
        `${dir}/topics/fresh.ts`,
        `import { defineAction } from "topicwire";\nexport default defineAction({ handle: () => 7 });\n`,
      );
      await until(() => readFileSync(`${dir}/src/routes.gen.ts`, "utf8").includes("fresh.ts"));
      expect(
        await ann.evaluate(`import("/src/client.ts").then(({ client }) => client.call("/fresh"))`),
      ).toBe(7);
      expect(await ann.getByLabel("New item").inputValue()).toBe("Half typed");
      writeFileSync(
        `${dir}/src/List.tsx`,
        readFileSync(`${dir}/src/List.tsx`, "utf8").replace("Remove<", "Delete<").replace(
          /^( +)Remove$/m,
          "$1Delete",
        ),
      );
      await bob.getByRole("button", { name: "Delete" }).waitFor();
      const [inspector] = /http:\S+_inspector/.exec(dev.program.stdout);
      appendFileSync(`${dir}/app.ts`, `console.log(\`http://127.0.0.1 pid=\${process.pid}\`);\n`);
      const [, first] = await until(() => /pid=(\d+)/.exec(dev.program.stdout));
      appendFileSync(`${dir}/vite.config.ts`, "// Saved.\n");
      await until(() => dev.program.stdout.includes("server restarted"));
      expect(() => process.kill(Number(first), 0)).toThrow();
      expect(await answers(inspector)).toBe(true);
      await dev.program.stop("SIGKILL");
      await until(async () => !await answers(inspector), "the server to stop with Vite");

      writeFileSync(`${dir}/app.ts`, readFileSync(`${ROOT}/cli/templates/react/app.ts`));
      await sh(dir, "npm run build");
      const { url } = await serve("start");
      expect(await (await visit(url)).getByLabel("Milk").isChecked()).toBe(true);
      expect(faults).toEqual([]);
      await sh(dir, "npx --no topicwire build --target cloudflare");
      expect((await dryRun(dir)).script).toContain("index.html");
      expect(existsSync(`${dir}/.topicwire/public/index.html`)).toBe(true);
    },
    300_000,
  );
});
