import { readFileSync, writeFileSync } from "node:fs";
import { describeWith, find } from "./optional.ts";
import { freePort, Program, project, ROOT, TestServer } from "./runtimes.ts";
import { until } from "./wait.ts";

export const describeWithNginx = describeWith("nginx", find("nginx"), "Install it to run them.");

/** Starts nginx with the manual's block. `more` has further directives for its server. */
export async function startNginx(upstream, more, port = freePort()) {
  const [, location] = /```nginx\n([^`]+)```/.exec(readFileSync(`${ROOT}/docs/deploy.md`, "utf8"));
  const dir = project();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) =>
    `${kind}_temp_path ${dir};`
  );
  writeFileSync(
    `${dir}/nginx.conf`,
    `daemon off; master_process off; pid ${dir}/pid; events {}
    http { access_log off; ${temporary.join(" ")}
      server { listen 127.0.0.1:${port}; ${more}
        ${location.replace("http://127.0.0.1:7654", upstream.url)} } }`,
  );
  const nginx = new Program([find("nginx"), "-e", "stderr", "-c", `${dir}/nginx.conf`]);
  const server = new TestServer(nginx, `http://127.0.0.1:${port}`);
  await until(() => fetch(`${server.url}/healthz`).catch(() => false));
  return server;
}
