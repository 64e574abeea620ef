import { CallServer } from "../../../engines/objects/call-server.ts";
import type { GatewayCalls, Identity } from "../../../engines/objects/calls.ts";
import type { Directory, Place } from "../directory.ts";
import { unavailable } from "../refusals.ts";
import type { Clients, Role } from "../role.ts";
import type { DurableState } from "../workerd.ts";
import { GatewayRecord } from "./gateway-record.ts";
import { startFirstGateway } from "./network.ts";
import { noClients } from "./no-clients.ts";

/** A gateway that the setting `objects` no longer includes. It answers as one with no clients. */
export class FormerGateway implements Role {
  readonly clients: Clients;
  readonly alarm: Role["alarm"];
  readonly #server: CallServer<GatewayCalls>;

  constructor(directory: Directory, state: DurableState, { shard, index }: Place) {
    this.alarm = () => startFirstGateway(directory, shard);
    // Only a Worker that still runs older code sends clients here.
    this.clients = noClients(state, () => Promise.resolve(unavailable("The server has moved.")));
    const record = new GatewayRecord(state.storage, index, () => false);
    record.joined = undefined;
    const identify = (): Identity => ({ node: record.node, session: this.#server.session });
    const handlers = {
      identify,
      deliver: identify,
      owned: () => ({ ...identify(), entries: [] }),
      operate() {},
      start() {},
      hasRetired: () => true,
    };
    this.#server = new CallServer<GatewayCalls>(() => ({ handlers }), () => state.storage.sync());
  }

  answer(body: string): Response {
    return this.#server.answer(body);
  }
}
