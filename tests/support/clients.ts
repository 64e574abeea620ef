import { afterEach } from "bun:test";
import { connect } from "topicwire/client";
import { Proxy } from "./proxy.ts";
import { until } from "./wait.ts";

export const failure = (promise) => promise.then(() => "no failure", (error) => error.code);

/** Waits until a subscription's snapshot satisfies `holds`, and gives it. */
export function shows(subscription, holds) {
  return until(
    () => holds(subscription.getSnapshot()) && subscription.getSnapshot(),
    () => `${holds}: ${Bun.inspect(subscription.getSnapshot()).slice(0, 1000)}`,
  );
}

/** Gives a function that makes real clients, each behind a proxy. On a cluster, a return is to another node. */
export function proxiedClients(usual) {
  const made = [];
  afterEach(() => made.splice(0).forEach((end) => end()));
  return async ({ server = usual(), path = "/", ...options } = {}) => {
    const { nodes = [server] } = server;
    let turn = made.length;
    const proxy = await Proxy.open(() => nodes[turn++ % nodes.length].url);
    const client = connect(proxy.url + path, {
      backoff: { min: 5, max: 20 },
      ...server.clientOptions,
      ...options,
    });
    const reaches = (status) => shows(client.state, (state) => state.status === status);
    made.push(() => (client.close(), proxy.close()));
    const tools = {
      proxy,
      /** Bytes that have come down. */
      received: 0,
      /** Runs `meanwhile` while the client cannot connect. */
      async offline(meanwhile = () => {}) {
        proxy.block();
        await reaches("reconnecting");
        await meanwhile();
        proxy.reachable = true;
        await reaches("open");
      },
    };
    proxy.onData = (_link, way, data) => client.received += way === "down" ? data.length : 0;
    await reaches("open");
    return Object.assign(client, tools);
  };
}
