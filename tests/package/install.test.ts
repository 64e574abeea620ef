import { beforeAll, describe, expect, test } from "bun:test";
import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import process from "node:process";
import { dryRun } from "../cloudflare/workerd.ts";
import { describeWith, LONG } from "../support/optional.ts";
import { packInto } from "../support/pack.ts";
import {
  listening,
  NODE_22,
  outsideFolder,
  Program,
  project,
  ROOT,
  run,
  RUNTIMES,
} from "../support/runtimes.ts";

const metadata = await Bun.file(`${ROOT}/package.json`).json();
const SUBPATHS = Object.keys(metadata.exports).filter((path) => !path.endsWith(".json")).map((
  path,
) => `topicwire${path.slice(1)}`);
const BIN = `${ROOT}/cli/bin.mjs`;
const env = {
  PATH: `${ROOT}/node_modules/.bin:${process.env.PATH}`,
  npm_config_prefer_offline: "true",
};
const sh = (cwd, line) => new Program(line.split(" "), { cwd, env }).succeeds();

test("publint finds nothing", async () => {
  expect(await sh(ROOT, `${NODE_22} tests/tools/node_modules/.bin/publint --strict --pack npm`))
    .toContain("All good");
});

test("started by Node without Bun or Deno, the command says how to get one", async () => {
  const program = new Program([NODE_22, BIN, "dev"], { env: { PATH: project() } });
  expect(await program.exited).toBe(1);
  expect(program.stderr).toContain("npm install --save-dev bun");
});

test.each(RUNTIMES)(
  "started by Node, it hands over to %s, and passes signals on",
  async (runtime) => {
    const only = project();
    symlinkSync(`${ROOT}/node_modules/.bin/${runtime}`, `${only}/${runtime}`);
    const dir = project({
      "topics/where.ts":
        `import { defineAction } from "topicwire"; export default defineAction({ handle: () => navigator.userAgent });`,
    });
    const server = await listening(
      new Program([NODE_22, BIN, "serve", dir, "--port", "0"], { env: { PATH: only } }),
    );
    const peer = await server.connect();
    expect((await peer.call("/where")).toLowerCase()).toStartWith(runtime);
    expect([await server.program.stop(), (await peer.closed()).code]).toEqual([0, 1001]);
  },
);

test.each(RUNTIMES)(
  "on %s, the built command runs an application that loads the sources",
  async (runtime) => {
    const args = [`${ROOT}/dist/cli/main.js`, "serve", `${ROOT}/tests/fixtures/app`, "--port", "0"];
    const server = await listening(run(runtime, args, { env: { FIXTURE_AUTH: "optional" } }));
    const peer = await server.connect("/?access_token=custom");
    await peer.call("/kept/1/$subscribe");
    await peer.call("/kept/1/publish", { msg: 1 });
    expect([await peer.collect(1), await peer.outcome("/refuse")]).toEqual([[1], "sold_out"]);
    expect(await peer.outcome("/$auth", { token: "admin-secret" })).toBe("forbidden");
    await server.stop();
  },
);

describeWith(
  "the registry",
  process.env.CI || process.env.INSTALL_TESTS,
  "Set INSTALL_TESTS=1 to run them.",
)("installed", () => {
  let outside;
  const SOURCES = {
    tarball: () => packInto(outside),
    /** A repository of the working tree, so that it is this code that is tested. */
    async git() {
      const repository = `${outside}/repository`;
      if (existsSync(repository)) return `git+file://${repository}`;
      const files = (await sh(ROOT, "git ls-files -z --cached --others --exclude-standard")).split(
        "\0",
      );
      for (const file of files.filter((file) => file && existsSync(`${ROOT}/${file}`))) {
        cpSync(`${ROOT}/${file}`, `${repository}/${file}`);
      }
      for (
        const line of [
          "init -q",
          "add .",
          "-c user.name=test -c user.email=test@example.com commit -qm test",
        ]
      ) await sh(repository, `git ${line}`);
      return `git+file://${repository}`;
    },
  };
  beforeAll(() => outside = outsideFolder());

  test("after bun add of a git URL, which builds nothing, there are types", async () => {
    const dir = `${outside}/bun-app`;
    mkdirSync(dir);
    writeFileSync(`${dir}/package.json`, "{}");
    await sh(dir, `bun add ${await SOURCES.git()}`);
    expect(existsSync(`${dir}/node_modules/topicwire/dist`)).toBe(false);
    for (const line of ["bun run topicwire init", "bun install", "bun run check"]) {
      await sh(dir, line);
    }
  }, 240_000);

  describe.each(Object.keys(SOURCES))("from a %s", (source) => {
    let installed;
    beforeAll(async () => {
      mkdirSync(installed = `${outside}/${source}-app`);
      await sh(installed, `npm install --prefix . ${await SOURCES[source]()}`);
    }, 240_000);

    const runtimes = LONG ? RUNTIMES : [source === "git" ? "bun" : "deno"];
    test.each(runtimes)("a new application runs, tests and type-checks on %s", async (runtime) => {
      const dir = `${installed}-${runtime}`;
      cpSync(installed, dir, { recursive: true, verbatimSymlinks: true });
      await sh(dir, `npx --no topicwire init --runtime ${runtime}`);
      await sh(dir, "npm install @opentelemetry/api react @types/react");
      writeFileSync(`${dir}/.env`, "GREETING=from-env\n");
      writeFileSync(
        `${dir}/env.test.ts`,
        `import process from "node:process"; if (process.env.GREETING !== "from-env") throw new Error("No .env");`,
      );
      const task = runtime === "bun" ? "bun run" : "deno task";
      for (const name of ["build", "test", "check"]) await sh(dir, `${task} ${name}`);
      writeFileSync(
        `${dir}/all.ts`,
        SUBPATHS.map((path, n) => `export * as path${n} from "${path}";\n`).join(""),
      );
      await sh(dir, `${task} check`);
      await sh(dir, runtime === "bun" ? "bun all.ts" : "deno run -A all.ts");

      const server = await listening(
        new Program([...task.split(" "), "dev", "--port", "0"], { cwd: dir, env }),
      );
      const peer = await server.connect();
      await peer.call("/room/1/$subscribe");
      await peer.call("/room/1/publish", "Hello");
      expect(await peer.collect(1)).toEqual([{ from: peer.id, text: "Hello" }]);
      for (const path of ["/", "/_topicwire/client.js"]) {
        expect((await fetch(server.url + path)).status).toBe(200);
      }
      await server.stop("SIGTERM");

      await sh(dir, `${task} build --target cloudflare`);
      expect((await dryRun(dir)).script).toContain("Topicwire");
    }, 240_000);
  });
});
