import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { topicwire } from "topicwire/vite";
import { freePort, NODE_22, Program, project, ROOT, TestServer } from "../support/runtimes.ts";
import { until } from "../support/wait.ts";

const VITE = `${ROOT}/tests/tools/node_modules/vite/bin/vite.js`;
const config = (more) =>
  `import { topicwire } from "topicwire/vite";
  export default { plugins: [topicwire()], cacheDir: ".vite", publicDir: "static", ...${
    JSON.stringify(more)
  } };`;
const PAGE = {
  "index.html": `<script type="module" src="/src/main.ts"></script>
    <script type="module">import "./inline.ts";</script>`,
  "src/main.ts": `import { shared } from "../shared.ts"; console.log(shared, "the page");
    new Worker(new URL("./worker.ts", import.meta.url), { type: "module" });`,
  "src/worker.ts": `import "../in-worker.ts";`,
  "inline.ts": `console.log("for both");`,
  "in-worker.ts": `console.log("for both");`,
  "shared.ts": `export const shared: string = "for both";`,
};

describe("under Vite's server", () => {
  const CODE = `export const hidden = "PRIVATE";`;
  const PRIVATE = {
    "app.ts": `import "./db.ts"; import "./shared.ts"; import "./account.json";
      import "./inline.ts"; import "./in-worker.ts";
      export const later = () => import("./lazy.ts");
      const register = async (app) => {
        await app.store.set("item", "PRIVATE");
        app.http.get("/api/host", (c) => c.text("answered"));
      };
      export default { store: "sqlite:var/kept", plugins: [{ name: "a", register }] };`,
    "db.ts": CODE,
    "lazy.ts": `import "./lazy-keys"; ${CODE}`,
    "lazy-keys.ts": CODE,
    "db.test.ts": `import "./db.ts"; ${CODE}`,
    "account.json": `{ "key": "PRIVATE" }`,
    "topics/_lib/unused.ts": CODE,
    "topics/ping.ts": `import { defineAction } from "topicwire"; ${CODE}
      export default defineAction({ handle: () => "pong" });`,
    "worker.gen.ts": CODE,
    "data/app.db": "PRIVATE",
    "data/app.db-wal": "PRIVATE",
    ...Object.fromEntries(
      [
        ...["topicwire.yaml", "routes.yaml", ".dev.vars", ".dev.vars.staging", "wrangler.toml"],
        ".wrangler/state/a.sqlite",
        // What Vite denies by default.
        ...[".env", "key.pem"],
      ].map((name) => [name, "# PRIVATE"]),
    ),
  };
  let dir, server;

  async function startVite(settings, build) {
    const port = freePort();
    const cwd = project({
      ...PAGE,
      ...PRIVATE,
      "mine.txt": "PRIVATE",
      "seed.ts": `import "./db.ts"; import "./topics/_lib/unused.ts";`,
    });
    const own = { host: "127.0.0.1", port, strictPort: true, ...settings };
    writeFileSync(`${cwd}/vite.config.js`, config({ server: own, build }));
    const program = new Program([NODE_22, VITE], { cwd });
    await until(() => program.stdout.includes(`:${port}`), () => program.stdout + program.stderr);
    return [cwd, new TestServer(program, `http://127.0.0.1:${port}`)];
  }
  beforeAll(async () => [dir, server] = await startVite({ allowedHosts: [".dev.example"] }));
  afterAll(() => server.stop("SIGTERM"));
  const text = async (path, headers) => await (await fetch(server.url + path, { headers })).text();

  test("the store, the settings and the server's source are not handed out", async () => {
    const store = readdirSync(`${dir}/var`).map((name) => `var/${name}`);
    expect(store).toContain("var/kept-wal");
    const given = [];
    for (const name of [...Object.keys(PRIVATE), ...store]) {
      for (const path of [`/${name}`, `/@fs${dir}/${name}`, `/src/..%2f${name}`]) {
        for (const query of ["", "?raw", "?import", "?import&raw"]) {
          if ((await text(path + query)).includes("PRIVATE")) given.push(path + query);
        }
      }
    }
    expect(given).toEqual([]);
  });

  test("a script that the page does not use opens no way to the server's modules", async () => {
    await text("/");
    for (const path of ["/seed.ts", "/seed.ts?worker_file&type=module"]) {
      expect(await text(path)).toContain("/db.ts");
      expect(await text("/db.ts") + await text("/topics/_lib/unused.ts")).not.toContain("PRIVATE");
    }
  });

  test("the page is served, with the modules that it shares with the server", async () => {
    await text(/[^"]+html-proxy[^"]+/.exec(await text("/"))[0].replace("&amp;", "&"));
    await text(/[^"]+worker_file[^"]+/.exec(await text("/src/main.ts"))[0]);
    for (const path of ["/shared.ts", "/inline.ts", "/in-worker.ts"]) {
      expect(await text(path)).toContain("for both");
    }
    expect(await (await server.connect("/ws")).call("/ping")).toBe("pong");
  });

  test("the proxy takes the hosts that Vite allows, and no other, also for a socket", async () => {
    const pageAt = (name) => {
      const host = `${name}:${new URL(server.url).port}`;
      return { host, origin: `http://${host}` };
    };
    const upgrade = async (name) =>
      (await server.connect("/ws", { headers: pageAt(name), welcome: false })).socket.status;
    expect([await upgrade("a.dev.example"), await upgrade("other.example")]).toEqual([101, 403]);
    expect(await text("/api/host", pageAt("a.dev.example"))).toBe("answered");
  });

  test("the user's own denials and entries hold too", async () => {
    const [, own] = await startVite({ fs: { deny: ["mine.txt"] } }, {
      rollupOptions: { input: "src/main.ts" },
    });
    await fetch(`${own.url}/src/main.ts`);
    const statuses = await Promise.all(
      ["/mine.txt", "/topicwire.yaml", "/shared.ts"].map(async (path) =>
        (await fetch(own.url + path)).status
      ),
    );
    await own.stop("SIGTERM");
    expect(statuses).toEqual([403, 403, 200]);
  });
});

test("a build into public/ removes what the last build wrote, and nothing else", async () => {
  const cwd = project({
    ...PAGE,
    "vite.config.js": config({ build: { outDir: "public" } }),
    "static/old.txt": "old",
    "public/logo.svg": "mine",
  });
  const build = () => new Program([NODE_22, VITE, "build"], { cwd }).succeeds();
  await build();
  const [first] = readdirSync(`${cwd}/public/assets`);
  expect(existsSync(`${cwd}/public/old.txt`)).toBe(true);
  rmSync(`${cwd}/static/old.txt`);
  writeFileSync(`${cwd}/src/main.ts`, "console.log(2);");
  await build();
  const names = ["logo.svg", "index.html", "old.txt", `assets/${first}`];
  expect(names.filter((name) => existsSync(`${cwd}/public/${name}`)))
    .toEqual(["logo.svg", "index.html"]);
});

test("the plugin refuses an unknown option", () => {
  expect(() => topicwire({ proxies: [] })).toThrow("no option proxies");
});
