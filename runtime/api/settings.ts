/** Limits on what clients can make a server do. Each refusal names the limit that was exceeded. */
export interface Limits {
  /** The largest message that a client may send. */
  readonly messageBytes: number;
  /** How deeply a `msg` may nest. */
  readonly messageDepth: number;
  /** Memory per second that parsing a connection's JSON may use, beyond what typical JSON needs. */
  readonly parseBytes: number;
  readonly routeBytes: number;
  /** The rate for each connection. Bursts of twice as many packets are allowed. */
  readonly packetsPerSecond: number;
  /** The memory that one connection's queued packets may use. */
  readonly queuedBytes: number;
  /** Streams and concurrent actions running at once, for each connection. */
  readonly concurrentRequests: number;
  /** How long handling one packet may take. Streams are exempt. */
  readonly handlerMs: number;
  /** How many subscriptions one connection may have. */
  readonly subscriptions: number;
  /** How many unsent bytes may build up for a slow client before it is disconnected. */
  readonly backlogBytes: number;
  /** The size of the history that is kept in memory, across all topics. */
  readonly historyBytes: number;
  /** The space for remembering the last five minutes' keyed packets and their answers. */
  readonly keyBytes: number;
  /** How many keys one topic's state may have. */
  readonly stateKeys: number;
  /** The size of one topic's state. */
  readonly stateBytes: number;
  /** The size of the state in this process's memory, across all topics. */
  readonly totalStateBytes: number;
  /** The total size of one resumable stream's chunks. */
  readonly streamBytes: number;
  readonly connections: number;
  readonly connectionsPerIp: number;
}

/** An application's settings, merged from its code, files, environment and flags. */
export interface Settings {
  readonly host: string;
  /** 0 picks a free port. */
  readonly port: number;
  /** A certificate and its key: each is PEM text, or the path of a file that holds it. */
  readonly tls: { readonly cert: string; readonly key: string } | undefined;
  /** Where data is kept. Defaults to the engine's Redis if any, else `sqlite:data/app.db`. */
  readonly store: string;
  /** What connects the nodes of a cluster: a Redis URL, or `local` for a single node. */
  readonly engine: string;
  /** On Cloudflare, a shard's number of Durable Objects of each kind. If unset, one does it all. */
  readonly objects: { readonly gateways: number; readonly homes: number } | undefined;
  /** How often each connection is pinged, in milliseconds. */
  readonly heartbeat: number;
  /** How long running handlers get to finish when the server stops. */
  readonly shutdownMs: number;
  /** A stopping server closes its connections gradually, over at most this long. */
  readonly drainMs: number;
  /** Origins that may connect besides the server's own, such as `https://*.example.com`. */
  readonly origins: readonly string[];
  /** If set, only these addresses and CIDR ranges are allowed. */
  readonly allowIps: readonly string[] | undefined;
  readonly denyIps: readonly string[];
  /** Which proxies' forwarded headers to trust: one hop (`true`), n hops, or these addresses. */
  readonly trustProxy: boolean | number | readonly string[];
  /** With `trustProxy: true`, a header to read the client's IP from instead of X-Forwarded-For. */
  readonly clientIpHeader: string | undefined;
  /** Serves `public/index.html` for any page request that matches no route or file. */
  readonly spa: boolean;
  /** Lets a native client whose WebSockets are blocked connect over plain HTTP. */
  readonly fallback: boolean;
  /** Compresses messages for clients that offer it, on Bun. Cloudflare has a flag of its own. */
  readonly compression: boolean;
  /** Whether this is development mode. `topicwire dev` sets it. */
  readonly dev: boolean;
  /** Ignored if LogTape is configured. Defaults to `text` with `dev`, otherwise to JSON lines. */
  readonly logFormat: "text" | "json" | undefined;
  readonly limits: Limits;
}

/** The settings from one source, such as a file or the flags, before they are merged. */
export type PartialSettings = Partial<Omit<Settings, "limits">> & { limits?: Partial<Limits> };
