import process from "node:process";
import { parse } from "dotenv";
import type { Routes } from "../../api/definitions.ts";
import { SetupError } from "../../base/errors.ts";
import type { SettingsLayer } from "../../settings/defaults.ts";
import { parseYaml } from "../../text/yaml.ts";
import * as files from "./files.ts";
import { PublicFolder } from "./public-folder.ts";
import { scanTopics } from "./scan.ts";

export class AppFolder {
  readonly root: string;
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
    // A key whose entries are all commented out is null. Treat that as unset, except for allowIps,
    // where unset would allow every address.
    for (const key of ["limits", "tls", "origins", "denyIps"]) {
      if (Reflect.get(Object(values), key) === null) Reflect.deleteProperty(values, key);
    }
    return { values, where: placeOf };
  }

  publicFolder(): PublicFolder | undefined {
    const folder = this.path("public");
    return files.kindOf(folder) === "folder" ? new PublicFolder(folder) : undefined;
  }

  loadEnvFile(): void {
    if (!files.oneOf(this.root, ".env")) return;
    // Use dotenv: node:util's `parseEnv` varies, and on Deno `A= ` takes the next line as a value.
    for (const [name, value] of Object.entries(parse(files.readText(this.root, ".env")))) {
      process.env[name] ??= value;
    }
  }
}
