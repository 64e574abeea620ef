import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { makeCertificate, project, ROOT, RUNTIMES, start } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";

const keep = endingAfterEach();

describe.each(RUNTIMES)("on %s", (runtime) => {
  test("TLS serves HTTP and WebSockets", async () => {
    const dir = project({
      "topicwire.yaml": "tls:\n  cert: cert.pem\n  key: key.pem\n",
      "topics/ping.ts": readFileSync(join(ROOT, "topics/ping.ts")),
    });
    makeCertificate(dir);
    const ca = readFileSync(join(dir, "cert.pem"), "utf8");
    const server = await start(runtime, { dir });
    expect(server.url).toStartWith("https://");
    expect(await (await server.connect("/", { ca })).call("/ping")).toBe("pong");
    expect((await fetch(`${server.url}/healthz`, { tls: { ca } })).status).toBe(200);
    await server.stop();
  });

  test("a certificate can have a byte-order mark and CRLF, and a key be a variable of one line", async () => {
    const dir = makeCertificate(project());
    const [cert, key] = ["cert", "key"].map((name) => readFileSync(`${dir}/${name}.pem`, "utf8"));
    await Bun.write(
      `${dir}/windows.pem`,
      `\ufeff${cert.replaceAll("\n", "\r\n")}`,
    );
    const env = {
      TOPICWIRE_TLS_CERT: `${dir}/windows.pem`,
      TOPICWIRE_TLS_KEY: key.replaceAll("\n", "\\n"),
    };
    const server = await keep(start(runtime, { env }));
    expect((await fetch(`${server.url}/healthz`, { tls: { ca: cert } })).status).toBe(200);
  });
});
