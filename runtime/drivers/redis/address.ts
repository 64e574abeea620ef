import { SetupError } from "../../base/errors.ts";
import { readUrl, refuseUnknownOptions, type ServiceUrl } from "../service-url.ts";
import { takeTlsOptions, type TlsOptions } from "../tls-options.ts";

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

/** Replicas to wait for. `auto` is 1 if Sentinel or a cluster has a replica, and otherwise 0. */
export type Replicas = number | "auto";

export interface RedisAddress {
  readonly kind: "single" | "sentinel" | "cluster";
  readonly hosts: readonly Endpoint[];
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly tls: TlsOptions | undefined;
  /** The IP version: 4, 6, or 0 for either. */
  readonly family: number;
  readonly db: number;
  /** The name by which the sentinels know the primary. */
  readonly master: string;
  readonly sentinelUsername: string | undefined;
  readonly sentinelPassword: string | undefined;
  readonly prefix: string;
  readonly replicas: Replicas;
}

const OPTIONS = [
  "prefix",
  "replicas",
  "sentinelUsername",
  "sentinelPassword",
  "username",
  "password",
  "db",
  "family",
];

export function parseRedisAddress(setting: string, dir: string): RedisAddress {
  const url = readUrl(setting);
  const { options } = url;
  const [scheme, kind = "single"] = url.scheme.split("+") as [string, RedisAddress["kind"]?];
  const tls = tlsOf(options, dir, scheme === "rediss" || scheme === "valkeys");
  refuseUnknownOptions(options, OPTIONS, ["ca", "sslmode"]);
  const forSentinels = [...options.keys()].find((name) => name.startsWith("sentinel"));
  if (forSentinels && kind !== "sentinel") {
    throw new SetupError(`its option ${forSentinels} needs redis+sentinel://.`);
  }
  const steps = url.path.split("/");
  const master = kind === "sentinel" ? decodeURIComponent(steps.shift()!) : "";
  if (kind === "sentinel" && !master) {
    throw new SetupError("name the master, as in redis+sentinel://host/mymaster.");
  }
  const db = steps.join("/").replace(/\/$/, "");
  if (!/^\d*$/.test(db)) throw new SetupError("its path must be a database's number.");
  const parts = { username: url.username, password: url.password, db: db || undefined };
  for (const [name, part] of Object.entries(parts)) {
    if (part === undefined || (options.get(name) ?? part) === part) continue;
    const what = name === "db" ? "database" : name;
    throw new SetupError(`it has one ${what}, and its option ${name} gives another. Remove one.`);
  }
  const prefix = options.get("prefix") ?? "topicwire";
  if (!/^[\w.:-]+$/.test(prefix)) {
    throw new SetupError("its prefix may have only letters, digits and _ . : -");
  }
  return {
    kind,
    hosts: hostsOf(url, kind),
    username: url.username ?? options.get("username") ?? undefined,
    password: url.password ?? options.get("password") ?? undefined,
    tls,
    family: numberOf(options, "family", /^[046]$/, "0, 4 or 6"),
    db: Number(db) || numberOf(options, "db", /^\d+$/, "a number"),
    master,
    sentinelUsername: options.get("sentinelUsername") ?? undefined,
    sentinelPassword: options.get("sentinelPassword") ?? undefined,
    prefix,
    replicas: options.has("replicas")
      ? numberOf(options, "replicas", /^\d\d?$/, "a number of replicas, such as 1")
      : "auto",
  };
}

export function nameOf({ host, port }: Endpoint): string {
  return `${host}:${port}`;
}

function hostsOf({ hosts }: ServiceUrl, kind: RedisAddress["kind"]): Endpoint[] {
  if (kind === "single" && hosts.length > 1) {
    throw new SetupError("several hosts need redis+sentinel:// or redis+cluster://.");
  }
  return hosts.map((each) => {
    const { hostname, port } = URL.parse(`redis://${each}`) ?? {};
    if (!hostname) throw new SetupError("write it like redis://:password@host:6379/0.");
    return {
      host: hostname.replace(/[[\]]/g, ""),
      port: Number(port || (kind === "sentinel" ? 26379 : 6379)),
    };
  });
}

function tlsOf(options: URLSearchParams, dir: string, secure: boolean): TlsOptions | undefined {
  const tls = takeTlsOptions(options, dir);
  if (tls.use === "preferred") {
    throw new SetupError("Redis cannot be asked whether it has TLS. Write rediss:// or redis://.");
  }
  if (secure && tls.use === "never") {
    throw new SetupError("its scheme asks for TLS, and its options switch TLS off.");
  }
  return secure || tls.use === "required" ? tls : undefined;
}

function numberOf(options: URLSearchParams, name: string, form: RegExp, what: string): number {
  const value = options.get(name) ?? "0";
  if (!form.test(value)) throw new SetupError(`its option ${name} must be ${what}.`);
  return Number(value);
}
