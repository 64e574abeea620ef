/** Bounds on what clients can make a server do. Each refusal names the one that it is about. */
export interface Limits {
    /** The largest message that a client may send. */
    readonly messageBytes: number;
    /** How deeply a `msg` may nest. */
    readonly messageDepth: number;
    /** Memory that parsing a connection's JSON may take in a second, beyond what ordinary JSON does. */
    readonly parseBytes: number;
    readonly routeBytes: number;
    /** For each connection, with bursts of twice as many. */
    readonly packetsPerSecond: number;
    /** The memory of packets that wait for their turn, for each connection. */
    readonly queuedBytes: number;
    /** Streams and concurrent actions running at once, for each connection. */
    readonly concurrentRequests: number;
    /** How long a packet may take, streams aside. */
    readonly handlerMs: number;
    /** For each connection. */
    readonly subscriptions: number;
    /** How far behind a reader may fall before it is closed. */
    readonly backlogBytes: number;
    /** History kept in memory, all topics together. */
    readonly historyBytes: number;
    /** What the keyed packets of the last five minutes may take, with their answers. */
    readonly keyBytes: number;
    /** The keys of one topic's state. */
    readonly stateKeys: number;
    /** What one topic's state may take. */
    readonly stateBytes: number;
    /** State in this process's memory, all topics together. */
    readonly totalStateBytes: number;
    /** The chunks of one resumable stream. */
    readonly streamBytes: number;
    readonly connections: number;
    readonly connectionsPerIp: number;
}
/** What an application runs with, from its code, files, environment and flags together. */
export interface Settings {
    readonly host: string;
    /** 0 picks a free one. */
    readonly port: number;
    /** A certificate and its key: each is PEM text, or the path of a file that holds it. */
    readonly tls: {
        readonly cert: string;
        readonly key: string;
    } | undefined;
    /** Where data is kept: by default `sqlite:data/app.db` or, with the Redis engine, that Redis. */
    readonly store: string;
    /** What ties processes together. */
    readonly engine: string;
    /** On Cloudflare, how many Durable Objects of each kind a shard has. Without it, a shard is one. */
    readonly objects: {
        readonly gateways: number;
        readonly homes: number;
    } | undefined;
    /** How often each connection is pinged, in milliseconds. */
    readonly heartbeat: number;
    /** How long running handlers get when the server stops. */
    readonly shutdownMs: number;
    /** The longest time over which a stopping server spreads its closes. */
    readonly drainMs: number;
    /** Pages that may connect besides the server's own, such as `https://*.example.com`. */
    readonly origins: readonly string[];
    /** If given, only these addresses and CIDR ranges are let in. */
    readonly allowIps: readonly string[] | undefined;
    /** These addresses and CIDR ranges are kept out. */
    readonly denyIps: readonly string[];
    /** Whose forwarded headers count: one proxy's (`true`), that many proxies', or these addresses'. */
    readonly trustProxy: boolean | number | readonly string[];
    /** With `trustProxy: true`, the header that has the client's address, if not `X-Forwarded-For`. */
    readonly clientIpHeader: string | undefined;
    /** Answers a request for a page that matches nothing with `public/index.html`. */
    readonly spa: boolean;
    /** Lets a native client whose WebSockets are blocked connect over plain HTTP. */
    readonly fallback: boolean;
    /** Compresses messages for clients that offer it, on Bun. Cloudflare has a flag of its own. */
    readonly compression: boolean;
    /** Whether this is a developer's machine. `topicwire dev` sets it. */
    readonly dev: boolean;
    /** Unless LogTape is configured. By default `text` with `dev`, and otherwise JSON lines. */
    readonly logFormat: "text" | "json" | undefined;
    readonly limits: Limits;
}
/** Settings as one source gives them. */
export type PartialSettings = Partial<Omit<Settings, "limits">> & {
    limits?: Partial<Limits>;
};
