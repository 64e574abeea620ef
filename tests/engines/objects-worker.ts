// Runs the case of the engine contract that the body names. One Durable Object holds a home, on its
// own SQLite, and the engines of three gateways. Their calls to each other are real, but stay inside it.
import { systemClock } from "../../runtime/base/clock.ts";
import { serveOperation } from "../../runtime/engines/nodes.ts";
import { CallServer } from "../../runtime/engines/objects/call-server.ts";
import { ObjectsEngine } from "../../runtime/engines/objects/gateway/engine.ts";
import { Homes } from "../../runtime/engines/objects/gateway/homes.ts";
import { Home } from "../../runtime/engines/objects/home/home.ts";
import { connectionIdAt, nodeNamed } from "../../runtime/engines/objects/layout.ts";
import { DurableObjectStore } from "../../runtime/stores/durable/store.ts";
import { check } from "./contract.ts";
import { LIMITS, recordingNode } from "./node.ts";

// With two gateways, every operation would go to both.
const LAYOUT = { gateways: 3, homes: 1 };

function openShard(storage) {
  const servers = {};
  const serve = (peer, service) => servers[peer] = new CallServer(service, () => storage.sync());
  const network = {
    clock: systemClock,
    post: ({ role, index }, body) => Promise.resolve(servers[`${role} ${index}`].answer(body)),
  };
  const store = new DurableObjectStore(storage, { inUse: () => true }, () => {});
  const home = new Home({ index: 0, network, store, limits: LIMITS });
  serve("home 0", (sender) => home.serve(sender));

  return Array.from({ length: LAYOUT.gateways }, (_, index) => {
    const [node, name] = [recordingNode(), nodeNamed(index, 1)];
    const handlers = {
      identify: () => identity,
      deliver: ({ home, parcel }) => (homes.receive(home, parcel), identity),
      operate: ({ name, args }) => serveOperation(node, name, args),
    };
    const identity = {
      node: name,
      session: serve(`gateway ${index}`, () => ({ handlers })).session,
    };
    const homes = new Homes(network, LAYOUT, () => identity);
    const subscribers = { topics: () => [...node.watched], resume() {}, keep() {}, roster() {} };
    const engine = new ObjectsEngine({
      ...{ index, name, node, network, homes, gateways: LAYOUT.gateways },
      subscribers: () => subscribers,
      isStarting: () => false,
      watching() {},
    });
    homes.setReceiver((...news) => engine.receive(...news));
    return { node, engine, connectionId: connectionIdAt(index) };
  });
}

export class Topicwire {
  constructor({ storage }) {
    this.storage = storage;
  }

  async fetch(request) {
    const outcome = check(await request.text(), openShard(this.storage));
    return new Response(await outcome.then(() => "passed", (error) => error.stack));
  }
}

export default {
  fetch: (request, { TOPICWIRE }) =>
    TOPICWIRE.get(TOPICWIRE.idFromName(crypto.randomUUID())).fetch(request),
};
