import type { ConnectHook } from "../api/connection.ts";
import type { Core } from "../app/core.ts";
import { RouteError } from "../base/errors.ts";
import { hookInTime } from "./deadline.ts";
import { Close } from "./close-codes.ts";
import type { Endpoint } from "./endpoints.ts";
import { type Arrival, LiveConnection } from "./live-connection.ts";
import { PackedHeaders } from "./packed-headers.ts";
import { NOTICES } from "./slow-links.ts";
import type { Admission } from "./socket.ts";

/** Decides who may connect: first for the upgrade request, then by the `onConnect` hooks. */
export class Admissions {
  /** Gives the endpoint for a path. It is set before any connection comes. */
  endpoint!: (path: string) => Endpoint;
  readonly #core: Core;
  readonly #hooks = new Set<{ run: ConnectHook }>();
  readonly #demands = new Set<{ graceMs: number }>();

  constructor(core: Core) {
    this.#core = core;
  }

  /** How long a guest has to authenticate. Absent while guests are welcome. */
  get graceMs(): number | undefined {
    return this.#demands.size > 0
      ? Math.min(...Array.from(this.#demands, ({ graceMs }) => graceMs))
      : undefined;
  }

  requireAuthentication(graceMs: number): () => void {
    const demand = { graceMs };
    const update = (): void =>
      this.#core.connections.find({ authenticated: false }).forEach((guest) =>
        guest.awaitCredentials()
      );
    this.#demands.add(demand);
    update();
    return () => void (this.#demands.delete(demand) && update());
  }

  onConnect(run: ConnectHook): () => void {
    const hook = { run };
    this.#hooks.add(hook);
    return () => this.#hooks.delete(hook);
  }

  admit(request: Request, address: string, endpoint: string): Admission | Response {
    const { access, connections } = this.#core;
    const ip = access.ip(request, address);
    const { pathname: path, search } = new URL(request.url);
    // Deno's request cannot be read after the upgrade, hence the copy.
    const headers = new PackedHeaders(request.headers);
    const { subprotocol, notices } = this.agreeWith(request.headers, endpoint);
    const arrival = { ip, path, search, headers, endpoint, subprotocol, notices };
    const forbidden = access.refuseAddress(ip) ?? access.refuseOrigin(request, address);
    const refusal = forbidden ? [403, forbidden] as const : this.#refusal(arrival);
    if (refusal) {
      const [status, reason] = refusal;
      this.#core.events.emit("connection.rejected", { ip, path, reason, status });
      return new Response(reason + "\n", { status });
    }
    let seat: "reserved" | "taken" | "given up" = "reserved";
    connections.reserve(ip);
    return {
      subprotocol,
      abandon() {
        if (seat !== "reserved") return;
        seat = "given up";
        connections.release(ip);
      },
      open: (socket) => {
        if (seat === "given up") connections.reserve(ip);
        seat = "taken";
        const connection = new LiveConnection(this.#core, arrival, socket);
        connections.arrived(connection);
        if (this.#core.stopping) connection.closeForNow(Close.stopping, "The server is stopping.");
        else if (this.#hooks.size === 0) connection.open();
        else void this.#vet(connection);
        return connection;
      },
    };
  }

  agreeWith(headers: Headers, endpoint: string): Pick<Arrival, "subprotocol" | "notices"> {
    const offered = headers.get("sec-websocket-protocol")?.split(",").map((name) => name.trim());
    const { subprotocols } = this.endpoint(endpoint).protocol;
    const subprotocol = subprotocols?.find((name) => offered?.includes(name));
    return { subprotocol, notices: subprotocol === "topicwire.v1" && offered!.includes(NOTICES) };
  }

  #refusal({ ip }: Arrival): [status: number, reason: string] | undefined {
    const { connections, settings: { limits }, stopping, refusalLog } = this.#core;
    if (stopping) return [503, "The server is stopping."];
    if (connections.sockets() >= limits.connections) {
      const reason = `The limit connections (${limits.connections}) was reached.`;
      refusalLog.overLimit(reason);
      return [503, reason];
    }
    if (connections.sockets(ip) >= limits.connectionsPerIp) {
      refusalLog.crowdedAddress(ip);
      return [429, `The limit connectionsPerIp (${limits.connectionsPerIp}) was reached.`];
    }
  }

  async #vet(connection: LiveConnection): Promise<void> {
    const { events } = this.#core;
    try {
      await hookInTime(connection, "onConnect", this.#runHooks(connection));
      if (connection.status === "connecting") connection.open();
    } catch (error) {
      if (!(error instanceof RouteError)) {
        events.report(error, { source: "onConnect", connection: connection.handle });
      }
      connection.refuse(error);
    }
  }

  async #runHooks(connection: LiveConnection): Promise<void> {
    for (const { run } of [...this.#hooks]) {
      if (connection.status !== "connecting") return;
      if (await run(connection.handle) === false) {
        throw new RouteError("forbidden", "The connection was refused.");
      }
    }
  }
}
