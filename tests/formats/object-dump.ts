// All that an application's Durable Objects hold, as JSON lines that each name their object.
import { readFileSync } from "node:fs";
import { startWorker } from "../cloudflare/workerd.ts";
import { fromLines, toLines } from "./fixture.ts";

/** A build that a worker can be switched to, for `dumpObjects`. */
export const DUMPER = { script: readFileSync(`${import.meta.dir}/object-dump-worker.js`, "utf8") };

/** The worker must have been started with `later: [DUMPER]`. */
export async function dumpObjects(server, names) {
  await server.deploy();
  const items = [];
  for (const object of names) {
    const held = await (await fetch(`${server.url}/?object=${object}`)).json();
    items.push(...held.map((item) => ({ object, ...item })));
  }
  return toLines(items);
}

/**
 * Fills the objects from a dump, and deploys `build` over them. The server's `peers` has a client
 * for each socket in the dump, with that socket's `attachment`.
 */
export async function startRestored(build, text, env) {
  const server = await startWorker({ ...build, ...DUMPER }, { env, later: [build] });
  server.peers = [];
  for (const [object, items] of Map.groupBy(fromLines(text), ({ object }) => object)) {
    const path = `/?object=${object}`;
    const response = await fetch(server.url + path, { method: "PUT", body: JSON.stringify(items) });
    if (!response.ok) throw new Error(`${object} was not restored: ${await response.text()}`);
    for (const { attachment } of items.filter((item) => item.attachment)) {
      const headers = { attachment: encodeURIComponent(JSON.stringify(attachment)) };
      const peer = await server.connect(path, { headers, welcome: false });
      server.peers.push(Object.assign(peer, { attachment }));
    }
  }
  await server.deploy();
  return server;
}
