import type { Built } from "../api/built.ts";
import { GENERATED, MANIFEST } from "./manifest.ts";

export const WORKER_ENTRY = "worker.gen.ts";
export const SERVER_ENTRY = "server.gen.ts";
export const BUNDLE_CHECK = "server-check.gen.ts";
export const ASSETS_BINDING = "TOPICWIRE_ASSETS";
/** The `assets` section of a Wrangler configuration. The build copies `public/` to `directory`. */
export const ASSETS = {
  directory: ".topicwire/public",
  binding: ASSETS_BINDING,
  run_worker_first: true,
  html_handling: "none",
};

export type Inputs = Pick<Built, "settings" | "files" | "assets" | "versions" | "id"> & {
  appFile: string | undefined;
};

export function workerEntry(inputs: Inputs): string {
  return entry(`import { createWorker } from "topicwire/cloudflare";`, inputs, [
    "const worker = createWorker(built);",
    "export const Topicwire = worker.Topicwire;",
    "export default worker.handler;",
  ]);
}

/** `sources` are the files that the build saw. With `forBun`, Bun's bundler checks for new ones. */
export function serverEntry(inputs: Inputs, sources: readonly string[], forBun: boolean): string {
  const seen = JSON.stringify(sources);
  const imports = [
    `import { start } from "topicwire/standalone";`,
    ...forBun ? [`import { whileBundling } from "./${BUNDLE_CHECK}" with { type: "macro" };`] : [],
  ];
  return entry(imports.join("\n"), inputs, [
    ...forBun ? [`whileBundling(${seen});`] : [],
    `await start(built, import.meta.url, ${seen});`,
  ]);
}

/**
 * Returns the source of a Bun macro that stops a stale entry from being bundled. A macro takes only
 * literals, so it is written into the application's folder, to find that folder even after a move.
 */
export function bundleCheck(): string {
  return [
    ...GENERATED,
    `import { refuseStaleEntry } from "topicwire/standalone";`,
    "",
    "export const whileBundling = (sources: string[]): void =>",
    `  refuseStaleEntry(new URL("${SERVER_ENTRY}", import.meta.url).href, sources);`,
    "",
  ].join("\n");
}

export interface WranglerBuild {
  readonly command: string;
  readonly watch_dir: readonly string[];
}

export function wranglerConfig(folderName: string, build: WranglerBuild): string {
  const name = folderName.toLowerCase().match(/[a-z\d]+/g)?.join("-").slice(0, 54) ?? "topicwire";
  const config = {
    name: name.replace(/-$/, ""),
    main: WORKER_ENTRY,
    build,
    compatibility_date: "2026-12-01",
    compatibility_flags: ["nodejs_compat"],
    durable_objects: { bindings: [{ name: "TOPICWIRE", class_name: "Topicwire" }] },
    migrations: [{ tag: "v1", new_sqlite_classes: ["Topicwire"] }],
    assets: ASSETS,
    version_metadata: { binding: "TOPICWIRE_VERSION" },
  };
  return JSON.stringify(config, null, 2) + "\n";
}

function entry(runner: string, inputs: Inputs, ending: string[]): string {
  const { appFile, settings, files, assets, versions, id } = inputs;
  const data = (name: string, value: object | string | undefined): string[] =>
    value ? [`  ${name}: ${JSON.stringify(value, null, 2).replaceAll("\n", "\n  ")},`] : [];
  return [
    ...GENERATED,
    runner,
    ...appFile ? [`import options from "./${appFile}";`] : [],
    `import { routes } from "./${MANIFEST}";`,
    "",
    "const built = {",
    ...appFile ? ["  options,"] : [],
    "  routes,",
    ...data("id", id),
    ...data("settings", settings),
    ...data("files", files),
    ...data("assets", assets),
    ...data("versions", versions),
    "};",
    "",
    ...ending,
    "",
  ].join("\n");
}
