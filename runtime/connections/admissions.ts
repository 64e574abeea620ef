import type { AppEvents } from "../api/events.ts";
import type { Limits } from "../api/settings.ts";
import { BYTES } from "../protocols/native-bytes.ts";
import { native } from "../protocols/native.ts";
import type { AccessPolicy } from "./access-policy.ts";
import { Close } from "./close-codes.ts";
import type { ConnectHooks } from "./connect-hooks.ts";
import type { Endpoint } from "./endpoints.ts";
import { LiveConnection, type UpgradeInfo } from "./live-connection.ts";
import { PackedHeaders } from "./packed-headers.ts";
import type { RefusalLog } from "./refusal-log.ts";
import type { Registry } from "./registry.ts";
import type { Admission, Socket } from "./socket.ts";

interface Parts {
  readonly access: AccessPolicy;
  readonly connections: Registry;
  readonly hooks: ConnectHooks;
  readonly limits: Limits;
  readonly refusalLog: RefusalLog;
  endpointAt(path: string): Endpoint;
  connect(arrival: UpgradeInfo, socket: Socket): LiveConnection;
  rejected(event: AppEvents["connection.rejected"]): void;
  stopping(): boolean;
}

/** Decides which upgrade requests become connections. */
export class Admissions {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  admit(request: Request, address: string, endpoint: string): Admission | Response {
    const { access, connections } = this.#parts;
    const ip = access.ip(request, address);
    const { pathname: path, search } = new URL(request.url);
    // Copy the headers, because Deno's request cannot be read after the upgrade.
    const headers = new PackedHeaders(request.headers);
    const agreed = this.negotiateSubprotocol(request.headers, endpoint);
    const arrival = { ip, path, search, headers, endpoint, ...agreed };
    const forbidden = access.refuse(request, address) ?? access.refuseOrigin(request, address);
    const refusal = forbidden ? [403, forbidden] as const : this.#refusal(arrival);
    if (refusal) {
      const [status, reason] = refusal;
      this.#parts.rejected({ ip, path, reason, status });
      return new Response(reason + "\n", { status });
    }
    let seat: "reserved" | "taken" | "given up" = "reserved";
    connections.reserve(ip);
    return {
      subprotocol: agreed.subprotocol,
      abandon() {
        if (seat !== "reserved") return;
        seat = "given up";
        connections.release(ip);
      },
      open: (socket) => {
        if (seat === "given up") connections.reserve(ip);
        seat = "taken";
        const connection = this.#parts.connect(arrival, socket);
        connections.arrived(connection);
        if (this.#parts.stopping()) {
          connection.closeRetryable(Close.stopping, "The server is stopping.");
        } else this.#parts.hooks.run(connection);
        return connection;
      },
    };
  }

  negotiateSubprotocol(
    headers: Headers,
    endpoint: string,
  ): Pick<UpgradeInfo, "subprotocol" | "bytes"> {
    const offered = headers.get("sec-websocket-protocol")?.split(",").map((name) => name.trim());
    const { protocol } = this.#parts.endpointAt(endpoint);
    const subprotocol = protocol.subprotocols?.find((name) => offered?.includes(name));
    return {
      subprotocol,
      bytes: protocol === native() && !!subprotocol && offered!.includes(BYTES),
    };
  }

  #refusal({ ip }: UpgradeInfo): [status: number, reason: string] | undefined {
    const { connections, limits, stopping, refusalLog } = this.#parts;
    if (stopping()) return [503, "The server is stopping."];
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
}
