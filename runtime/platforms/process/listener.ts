import type { Limits } from "../../api/settings.ts";
import type { Fetch } from "../../app/handshake.ts";

export interface ListenOptions {
  readonly host: string;
  readonly port: number;
  /** The certificate and key, as PEM text. */
  readonly tls: { readonly cert: string; readonly key: string } | undefined;
  readonly limits: Pick<Limits, "messageBytes" | "queuedBytes">;
  readonly compression: boolean;
  readonly heartbeat: number;
  readonly reusePort: boolean;
  readonly fetch: Fetch;
}

export interface Listener {
  readonly port: number;
  /** Frees the port, and drops whatever is still open, as far as the platform can. */
  close(): Promise<void>;
}
