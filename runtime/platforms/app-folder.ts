import process from "node:process";
import { parseEnvFile } from "../app/env-file.ts";
import type { PublicFiles } from "../app/host.ts";
import type { SettingsLayer } from "../app/settings.ts";
import { parseYaml } from "../app/yaml.ts";
import { SetupError } from "../errors.ts";
import type { Routes } from "../routing/definitions.ts";
import { scanTopics } from "../routing/scan.ts";
import * as files from "./files.ts";

/** Where a page in `public/` finds the client. */
const CLIENT_PATH = "_topicwire/client.js";

/** The files of an application. */
export class AppFolder {
  readonly root: string;
  /** `app.ts` or `app.js`, if there is one. */
  readonly appFile: string | undefined;

  constructor(dir: string | URL) {
    this.root = files.resolve(files.toPath(dir));
    if (files.kindOf(this.root) !== "folder") {
      throw new SetupError(`There is no folder ${this.root}.`);
    }
    this.appFile = files.oneOf(this.root, "app.ts", "app.js");
  }

  path(...names: string[]): string {
    return files.join(this.root, ...names);
  }

  async routes(): Promise<Routes> {
    // An application can get all of its routes from plugins.
    return this.appFile &&
        !["topics", "routes.yaml", "routes.yml"].some((name) => files.kindOf(this.path(name)))
      ? {}
      : await scanTopics(this.path("topics"));
  }

  settings(): SettingsLayer {
    const name = files.oneOf(this.root, "topicwire.yaml", "topicwire.yml");
    if (!name) return { values: {}, where: "" };
    const { value, placeOf } = parseYaml(
      files.readText(this.root, name),
      name,
    );
    const values = value ?? {};
    // Commenting out every line below a key leaves it null. For allowIps, that must not mean all.
    for (const key of ["limits", "tls", "origins", "denyIps"]) {
      if (Reflect.get(Object(values), key) === null) Reflect.deleteProperty(values, key);
    }
    return { values, where: placeOf };
  }

  /** Reads `public/` on demand. Absent if there is no such folder. */
  publicFiles(): PublicFiles | undefined {
    if (files.kindOf(this.path("public")) !== "folder") return undefined;
    return (path) => {
      if (path === CLIENT_PATH) {
        return files.read(files.toPath(new URL("../../client/topicwire.min.js", import.meta.url)));
      }
      const names = path.split("/");
      const file = this.path("public", ...names);
      return names.every(isPublicName) && files.kindOf(file) === "file"
        ? files.read(file)
        : undefined;
    };
  }

  /** Every path that `publicFiles` answers. */
  publicPaths(prefix: string = ""): string[] {
    const paths = files.namesIn(this.path("public", prefix)).filter(isPublicName).flatMap((name) =>
      files.kindOf(this.path("public", prefix, name)) === "folder"
        ? this.publicPaths(`${prefix}${name}/`)
        : [prefix + name]
    );
    return prefix === "" ? [CLIENT_PATH, ...paths] : paths;
  }

  /** Sets the variables of `.env` that the environment does not have. */
  loadEnvFile(): void {
    if (!files.oneOf(this.root, ".env")) return;
    for (const [name, value] of parseEnvFile(files.readText(this.root, ".env"), ".env")) {
      process.env[name] ??= value;
    }
  }
}

/** Hidden files stay hidden, and no name leads out of the folder. */
function isPublicName(name: string): boolean {
  return name === ".well-known" || /^[^.\\:\0][^\\:\0]*$/.test(name);
}
