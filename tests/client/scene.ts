import { afterAll, afterEach, beforeAll } from "bun:test";
import { connect } from "topicwire/client";
import { Proxy } from "../support/proxy.ts";
import { start } from "../support/runtimes.ts";
import { until } from "../support/wait.ts";

export const QUICK = { backoff: { min: 5, max: 20 } };

export function reaches(observable, status) {
  return until(
    () => observable.getSnapshot().status === status,
    () => `${status}: ${Bun.inspect(observable.getSnapshot())}`,
  );
}

export function failure(promise) {
  return promise.then(() => "no failure", (error) => error.code ?? error.name);
}

/** Sets up a server for the file. Gives a function that makes a client behind a proxy. */
export function scenes() {
  let shared;
  const endings = [];
  beforeAll(async () => shared = await start("bun"));
  afterEach(async () => {
    for (const end of endings.splice(0).reverse()) await end();
    shared.dropPeers();
  });
  afterAll(() => shared.stop());

  return async ({ path = "/", env, dir, open = true, ...options } = {}) => {
    const scene = {
      server: env || dir ? await start("bun", { env, dir }) : shared,
      sent: [],
      errors: [],
      urls: [],
      offers: [],
    };
    if (scene.server !== shared) endings.push(() => scene.server.stop());
    scene.proxy = await Proxy.open(() => scene.server.url);
    class Recorded extends WebSocket {
      constructor(url, protocol) {
        super(url, protocol);
        scene.urls.push(url);
        scene.offers.push(protocol);
      }
      send(text) {
        scene.sent.push(text);
        super.send(text);
      }
    }
    const client = scene.client = connect(scene.proxy.url + path, {
      ...QUICK,
      WebSocket: Recorded,
      ...options,
    });
    client.onError((error) => scene.errors.push(error.code));
    endings.push(() => scene.proxy.close(), client.close);
    if (open) await reaches(client.state, "open");
    /** Runs `meanwhile` while the client cannot connect. */
    scene.offline = async (meanwhile) => {
      scene.proxy.block();
      await reaches(client.state, "reconnecting");
      await meanwhile();
      scene.proxy.reachable = true;
    };
    scene.routes = () => scene.sent.flatMap((text) => JSON.parse(text)).map(({ route }) => route);
    return scene;
  };
}

/** Subscribes, and keeps each message, and "gap" for each gap. */
export async function follow(client, topic, options) {
  const [subscription, got] = [client.subscribe(topic, options), []];
  subscription.on("message", (msg) => got.push(msg?.n ?? msg));
  subscription.onGap(() => got.push("gap"));
  await subscription.ready;
  return { subscription, got, count: (length) => until(() => got.length >= length && got) };
}
