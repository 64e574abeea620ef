import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { symlinkSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { bundle, startWorker } from "./cloudflare/workerd.ts";
import { CLI, listening, project, run, RUNTIMES, start } from "./support/runtimes.ts";
import { range, until } from "./support/wait.ts";

const TEXT = range(40_000).join(" ");
const APP = `export default { plugins: [{ name: "headers", register: (app) => void app.http.use(
  (c, next) => (c.header("x-early", "kept"), next()),
) }] };`;

const SCRIPTS = [
  ...["index.php", "real/ADMIN.PHP", "a.phtml", "a.php5", "a.phar", "index.php.bak", "index.php~"],
  ...["index.php.txt", "a.aspx", "a.jsp", "a.cgi", "a.inc", "a.shtml", "Web.config", "a.php_old"],
  ...["web.config.bak", "index.php.gz", "v1.php/index.php"],
];
const NO_SCRIPTS = [
  ...["prism.php.min.js", "logo.php.svg", "php.txt", "a.phpinfo.txt", "install.sh", "install.py"],
  ...["guide.asp.pdf", "data.cgi.json", "v1.php/logo.png"],
];

function site() {
  const dir = project({
    "app.ts": APP,
    "public/long.txt": TEXT,
    "public/empty.txt": "",
    "public/real/index.html": "inside",
    "public-too/secret.txt": "secret",
    ...Object.fromEntries([...SCRIPTS, ...NO_SCRIPTS].map((name) => [`public/${name}`, "<?php"])),
  });
  const links = {
    "out.txt": "../public-too/secret.txt",
    out: "../public-too",
    in: "real",
    loop: ".",
    broken: "nowhere",
    "source.txt": "index.php",
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, `${dir}/public/${name}`);
  return dir;
}

async function built(runtime) {
  const dir = site();
  const build = run(runtime, [CLI, "build", dir, "--target", runtime]);
  await build.succeeds();
  expect(build.stderr).toContain("out.txt");
  return listening(run(runtime, [`${dir}/server.gen.ts`], { env: { PORT: "0" } }));
}

describe.each([
  ...RUNTIMES.map((runtime) => [`a folder on ${runtime}`, () => start(runtime, { dir: site() })]),
  ...RUNTIMES.map((runtime) => [`a build on ${runtime}`, () => built(runtime)]),
  ["a build on workerd", async () => startWorker(await bundle(site()))],
])("%s", (_name, launch) => {
  let server;
  beforeAll(async () => server = await launch());
  afterAll(() => server.stop());
  const get = (path, headers, method) =>
    fetch(server.url + path, { method, headers: { "accept-encoding": "identity", ...headers } });

  test("a server-side script is not sent, under any name", async () => {
    for (const name of [...SCRIPTS, "index.ph%70", "source.txt", ...NO_SCRIPTS]) {
      expect([name, (await get(`/${name}`)).status])
        .toEqual([name, NO_SCRIPTS.includes(name) ? 200 : 404]);
    }
  });

  test("a file comes whole, with the headers of middleware", async () => {
    const response = await get("/long.txt");
    expect([response.headers.get("x-early"), await response.text()]).toEqual(["kept", TEXT]);
    expect(await (await get("/empty.txt")).text()).toBe("");
    expect((await get("/long.txt", {}, "HEAD")).headers.get("content-length"))
      .toBe(String(TEXT.length));
  });

  test.each([
    ["12-15", 12, 16],
    ["1-150000", 1, 150_001],
    ["200000-", 200_000, TEXT.length],
    ["-5", TEXT.length - 5, TEXT.length],
    ["0-99999999", 0, TEXT.length],
  ])("the range %s gets those bytes", async (asked, from, to) => {
    const response = await get("/long.txt", { range: `bytes=${asked}` });
    expect([response.status, response.headers.get("content-range"), await response.text()])
      .toEqual([206, `bytes ${from}-${to - 1}/${TEXT.length}`, TEXT.slice(from, to)]);
  });

  test("validators and odd ranges get what HTTP says", async () => {
    const etag = (await get("/long.txt", {}, "HEAD")).headers.get("etag");
    for (
      const [headers, status] of [
        [{ "if-none-match": `"other", W/${etag}` }, 304],
        [{ "if-none-match": `"other"` }, 200],
        [{ range: "bytes=0-1", "if-range": etag }, 206],
        [{ range: "bytes=0-1", "if-range": `"other"` }, 200],
        [{ range: "bytes=0-1,5-6" }, 200],
        [{ range: "bytes=5-1" }, 200],
        [{ range: `bytes=${TEXT.length}-` }, 416],
      ]
    ) {
      const response = await get("/long.txt", headers);
      await response.arrayBuffer();
      expect([headers, response.status]).toEqual([headers, status]);
    }
  });

  test("a link is followed only within the folder", async () => {
    expect(await (await get("/in/")).text()).toBe("inside");
    for (const path of ["/out.txt", "/out/secret.txt", "/loop/out.txt", "/broken"]) {
      expect([path, (await get(path)).status]).toEqual([path, 404]);
    }
  });
});

describe.each(RUNTIMES)("on %s", (runtime) => {
  test("a file too large to hold is served in part, and another of the same size and date differs", async () => {
    const dir = project({ "app.ts": APP, "public/huge.bin": "start", "public/a.txt": "" });
    truncateSync(`${dir}/public/huge.bin`, 2 ** 36);
    const server = await start(runtime, { dir });
    const reader = (await fetch(`${server.url}/huge.bin`)).body.getReader();
    expect(Buffer.from((await reader.read()).value).toString("latin1", 0, 5)).toBe("start");
    await reader.cancel();
    const etagOf = async (text) => {
      writeFileSync(`${dir}/public/a.txt`, text);
      utimesSync(`${dir}/public/a.txt`, 1, 1);
      return (await fetch(`${server.url}/a.txt`)).headers.get("etag");
    };
    const first = await etagOf("one");
    // File systems keep times only so finely.
    await until(async () => await etagOf("two") !== first);
    await server.stop();
  });

  test("downloads that their clients abort leave nothing in the log", async () => {
    const dir = project({ "app.ts": APP, "public/large.bin": "" });
    truncateSync(`${dir}/public/large.bin`, 2 ** 26);
    const server = await start(runtime, { dir });
    for (let n = 0; n < 20; n++) {
      const reader = (await fetch(`${server.url}/large.bin`)).body.getReader();
      for (let bytes = 0; bytes < 2 ** 20;) bytes += (await reader.read()).value.length;
      await reader.cancel();
    }
    await server.stop();
    expect(server.program.stderr).toBe("");
  });
});

test("with spa, a request for a page that matches nothing gets index.html, and no other request does", async () => {
  const dir = project({
    "app.ts":
      `export default { spa: true, plugins: [{ name: "api", register: (app) => void app.http.get("/api", (c) => c.text("own")) }] };`,
    "public/index.html": "page",
    "public/a.txt": "file",
  });
  const server = await start("bun", { dir });
  const answers = [];
  for (
    const [path, accept, method] of [
      ["/user/a.b?c", "text/html,*/*;q=0.8"],
      ["/api", "text/html"],
      ["/a.txt", "text/html"],
      ["/gone.js", "*/*"],
      ["/user/1", "text/html", "POST"],
    ]
  ) {
    const response = await fetch(server.url + path, { method, headers: { accept } });
    answers.push(response.ok ? await response.text() : response.status);
  }
  await server.stop();
  expect(answers).toEqual(["page", "own", "file", 404, 404]);
});

test("with spa and no page, serve says to build one", async () => {
  const server = await start("bun", {
    dir: project({ "app.ts": "export default { spa: true };" }),
  });
  await until(() => server.program.stderr.includes("there is no public/index.html"));
  expect((await fetch(server.url, { headers: { accept: "text/html" } })).status).toBe(404);
  await server.stop();
});
