import { ROOT } from "../support/runtimes.ts";
import { gatewayOf } from "./set-ups.ts";
import { bundle, copyOf, startWorker } from "./workerd.ts";

export const app = await bundle(copyOf(`${ROOT}/tests/fixtures/deployed`));

/** Gives a server with new code to switch to, and three peers that have subscribed to `topics`. */
export async function subscribers(keep, env, ...topics) {
  const server = await keep(startWorker(app, { env, later: [{ ...app, env: { RELEASE: "2" } }] }));
  const peers = [];
  for (const name of "abc") {
    peers.push(await server.connect(`/?name=${name}`));
    for (const topic of topics) await peers.at(-1).call(`${topic}/$subscribe`);
  }
  server.cutOff = (peer) => server.probe("set", { refused: peer && { name: gatewayOf(peer) } });
  server.deployWith = (flags) =>
    server.deploy().then(() => server.probe("flags", { isNew: true, ...flags }));
  return [server, ...peers];
}
