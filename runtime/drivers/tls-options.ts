import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { checkServerIdentity, type ConnectionOptions } from "node:tls";
import { messageOf, SetupError } from "../base/errors.ts";
import { decodeText } from "../text/text-file.ts";

export interface TlsOptions {
  /** `preferred` falls back to plain text if the server has no TLS. Undefined if not specified. */
  readonly use: "never" | "preferred" | "required" | undefined;
  /** What to check in the server's certificate: nothing, its issuer, or its issuer and name. */
  readonly verify: "nothing" | "issuer" | "name";
  readonly context: Pick<ConnectionOptions, "ca" | "cert" | "key" | "passphrase">;
}

/** With `lax`, the server's certificate is checked only if another URL option asks for it. */
type Mode = Partial<Pick<TlsOptions, "use" | "verify">> & { readonly lax?: true };

const VERIFIED: Mode = { use: "required", verify: "name" };

/** The TLS mode for each URL option and value. The modes have PostgreSQL's meanings. */
const CHOICES: Record<string, Record<string, Mode>> = {
  sslmode: {
    disable: { use: "never" },
    prefer: { use: "preferred", lax: true },
    require: { use: "required", lax: true },
    verifyca: { use: "required", verify: "issuer" },
    verifyfull: VERIFIED,
    // MySQL's names for the same modes, which its hosts put in the URLs that they hand out.
    disabled: { use: "never" },
    preferred: { use: "preferred", lax: true },
    required: { use: "required", lax: true },
    verifyidentity: VERIFIED,
  },
  ssl: { true: { use: "required" } },
  sslaccept: { strict: VERIFIED },
};

const FILES: Record<string, "ca" | "cert" | "key"> = {
  ca: "ca",
  sslca: "ca",
  sslrootcert: "ca",
  sslcert: "cert",
  sslkey: "key",
};

/**
 * Removes the known TLS options from `options`, and parses them. The caller must reject any
 * remaining option that it does not know, so that none is ignored. Files are relative to `dir`.
 */
export function takeTlsOptions(options: URLSearchParams, dir: string): TlsOptions {
  const modes: [option: string, mode: Mode][] = [];
  const context: TlsOptions["context"] = {};
  for (const [option, value] of [...options]) {
    const name = folded(option);
    if (Object.hasOwn(CHOICES, name)) modes.push([option, value ? choose(option, value) : {}]);
    else if (FILES[name] === "ca" && value === "system") modes.push([option, VERIFIED]);
    else if (Object.hasOwn(FILES, name)) context[FILES[name]!] = readOption(option, dir, value);
    else if (name === "sslpassword") context.passphrase = value;
    else continue;
    options.delete(option);
  }
  if (!context.cert !== !context.key) {
    throw new SetupError("sslcert and sslkey go together. A certificate authority's file is ca.");
  }
  const lax = modes.some(([, mode]) => mode.lax);
  const verify = agreed(modes, "verify") ?? (!lax ? "name" : context.ca ? "issuer" : "nothing");
  return {
    use: agreed(modes, "use") ?? (Object.keys(context).length > 0 ? "required" : undefined),
    // Public authorities sign for anybody, so without a custom CA the name must be checked too.
    verify: verify === "issuer" && !context.ca ? "name" : verify,
    context,
  };
}

/** Whether `options` sets the option `name`, under any spelling or alias. */
export function hasOption(options: URLSearchParams, name: string): boolean {
  const subjectOf = (option: string): string => {
    const each = folded(option);
    return Object.hasOwn(FILES, each) ? FILES[each]! : each;
  };
  return [...options].some(([option, value]) => value && subjectOf(option) === subjectOf(name));
}

/** Options for `tls.connect`. The certificate may match any of `names`. */
export function connectionOptions(
  { verify, context }: TlsOptions,
  names: readonly string[],
): ConnectionOptions {
  return {
    ...context,
    rejectUnauthorized: verify !== "nothing",
    checkServerIdentity(_, certificate) {
      if (verify !== "name") return undefined;
      const errors = names.map((name) => checkServerIdentity(name, certificate));
      return errors.every(Boolean) ? errors[0] : undefined;
    },
  };
}

/** Normalises an option's spelling, so that `sslmode`, `sslMode` and `ssl-mode` are equal. */
export function folded(text: string): string {
  return text.toLowerCase().replace(/[-_]/g, "");
}

function choose(option: string, value: string): Mode {
  const choices = CHOICES[folded(option)]!;
  if (Object.hasOwn(choices, folded(value))) return choices[folded(value)]!;
  throw new SetupError(
    `it cannot honour ${option}=${value}. Write sslmode= and one of disable, prefer, require, ` +
      "verify-ca and verify-full.",
  );
}

function agreed<Key extends "use" | "verify">(
  modes: readonly [string, Mode][],
  key: Key,
): Mode[Key] {
  const [first, ...others] = modes.filter(([, mode]) => mode[key]);
  const other = others.find(([, mode]) => mode[key] !== first![1][key]);
  if (other) {
    throw new SetupError(`its options ${first![0]} and ${other[0]} contradict each other.`);
  }
  return first?.[1][key];
}

function readOption(option: string, dir: string, path: string): string {
  try {
    return decodeText(readFileSync(resolve(dir, path)), path, "PEM, in UTF-8");
  } catch (error) {
    throw new SetupError(`the file of its option ${option} cannot be read: ${messageOf(error)}`);
  }
}
