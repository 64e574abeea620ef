import { fileURLToPath } from "node:url";
import { UsageError } from "../failure.ts";
import { PACKAGE } from "../package.ts";
import type { Plan } from "./plan.ts";

interface PackageFile {
  readonly text: string;
  /** The name that each of the plan's scripts has in package.json, such as `topicwire:dev`. */
  readonly scripts: Readonly<Record<string, string>>;
}

const KINDS = ["dependencies", "devDependencies", "peerDependencies", "optionalDependencies"];

/** Adds the plan's missing entries to a package.json. `bare` means the project has no code yet. */
export function packageFile(text: string | undefined, plan: Plan, bare: boolean): PackageFile {
  const own = parse(text ?? "{}");
  const scripts = { ...own.scripts };
  // What `npm init` writes for a package without tests.
  if (/no test specified/.test(scripts.test ?? "")) delete scripts.test;
  const names: Record<string, string> = {};
  for (const [name, command] of Object.entries(plan.scripts)) {
    names[name] = (scripts[name] ?? command) === command ? name : `topicwire:${name}`;
    scripts[names[name]] ??= command;
  }
  const missing = (wanted: Record<string, string>): object =>
    Object.fromEntries(
      Object.entries(wanted).filter(([name]) => KINDS.every((kind) => !own[kind]?.[name])),
    );
  const merged = {
    ...bare && { private: true },
    ...own,
    ...bare && { type: "module" },
    scripts,
    dependencies: {
      ...own.dependencies,
      ...missing({ topicwire: `file:${fileURLToPath(PACKAGE)}`, ...plan.dependencies }),
    },
    devDependencies: { ...own.devDependencies, ...missing(plan.devDependencies) },
  };
  const written = JSON.stringify(merged, null, /^[ \t]+/m.exec(text ?? "")?.[0] ?? 2) + "\n";
  return {
    text: text?.includes("\r\n") ? written.replaceAll("\n", "\r\n") : written,
    scripts: names,
  };
}

function parse(text: string): Record<string, Record<string, string> | undefined> {
  try {
    const value = JSON.parse(text.replace(/^\ufeff/, ""));
    if (value?.constructor === Object) return value;
  } catch {
    // Invalid JSON gets the same error, below.
  }
  throw new UsageError("package.json is not a JSON object, so init has written nothing.");
}
