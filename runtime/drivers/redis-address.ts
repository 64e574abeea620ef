import { readFileSync } from "node:fs";
import { SetupError } from "../errors.ts";
import { resolve } from "../platforms/files.ts";

/** What a `redis://` setting says. */
export interface RedisAddress {
  readonly kind: "single" | "sentinel" | "cluster";
  readonly hosts: { host: string; port: number }[];
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly tls: { ca?: string } | undefined;
  readonly db: number;
  /** The name by which the sentinels know the master. */
  readonly master: string;
  readonly sentinelPassword: string | undefined;
  readonly prefix: string;
}

const FORM =
  /^redis(s?)(?:\+(sentinel|cluster))?:\/\/(?:([^:/?]*)(?::([^/?]*))?@)?([^/?@]+)\/?([^?]*)(?:\?(.*))?$/;
const OPTIONS = ["prefix", "ca", "sentinelPassword"];

// Not `URL`, which takes only one host.
export function parseRedisAddress(setting: string, dir: string): RedisAddress {
  const [, secure, kind = "single", user, password, hostList, path = "", query] =
    FORM.exec(setting) ?? [];
  if (!hostList) throw new SetupError("write it like redis://:password@host:6379/0.");
  const options = new URLSearchParams(query);
  const unknown = [...options.keys()].find((name) => !OPTIONS.includes(name));
  if (unknown) throw new SetupError(`it has no option ${unknown}. It has ${OPTIONS.join(", ")}.`);
  const hosts = hostList.split(",").map((each) => {
    const { hostname, port } = new URL(`redis://${each}`);
    return {
      host: hostname.replace(/[[\]]/g, ""),
      port: Number(port || (kind === "sentinel" ? 26379 : 6379)),
    };
  });
  if (kind === "single" && hosts.length > 1) {
    throw new SetupError("several hosts need redis+sentinel:// or redis+cluster://.");
  }
  const steps = path.split("/");
  const master = kind === "sentinel" ? decodeURIComponent(steps.shift()!) : "";
  if (kind === "sentinel" && !master) {
    throw new SetupError("name the master, as in redis+sentinel://host/mymaster.");
  }
  if (!/^\d*$/.test(steps.join("/"))) throw new SetupError("its path must be a database's number.");
  const prefix = options.get("prefix") ?? "topicwire";
  if (!/^[\w.:-]+$/.test(prefix)) {
    throw new SetupError("its prefix may have only letters, digits and _ . : -");
  }
  const ca = options.get("ca");
  return {
    kind: kind as RedisAddress["kind"],
    hosts,
    username: user ? decodeURIComponent(user) : undefined,
    password: password ? decodeURIComponent(password) : undefined,
    tls: secure ? (ca ? { ca: readFileSync(resolve(dir, ca), "utf8") } : {}) : undefined,
    db: Number(steps[0] ?? 0),
    master,
    sentinelPassword: options.get("sentinelPassword") ?? undefined,
    prefix,
  };
}
