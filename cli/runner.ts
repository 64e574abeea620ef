import { existsSync, realpathSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { type App, loadApp, scanTopics, serve } from "../mod.ts";
import { inspector } from "../plugins/inspector/mod.ts";
import { build } from "../runtime/platforms/process/build.ts";
import { isChild } from "./child.ts";
import { explain, UsageError } from "./failure.ts";
import { affectedBy, trackModules } from "./modules.ts";
import { routeTable } from "./routes.ts";
import { writeTypes } from "./types.ts";
import { sourcesIn, watch } from "./watch.ts";

type Overrides = NonNullable<Parameters<typeof loadApp>[1]>;

interface RunnerOptions {
  readonly isWorker: boolean;
  /** The file of `--types`. */
  readonly types: string | undefined;
}

const SETTINGS = ["app.ts", "app.js", "topicwire.yaml", "topicwire.yml", ".env"];

/** Serves the application in a folder, and reloads its routes or restarts it when asked. */
export class Runner {
  readonly #dir: string;
  readonly #overrides: Overrides;
  readonly #isWorker: boolean;
  readonly #types: string | undefined;
  #typing: "idle" | "running" | "outdated" = "idle";
  readonly #modules = trackModules();
  readonly #environment = new Set(Object.keys(process.env));
  /** The modules that `app.ts` needs. They hold its state, so a reload keeps them. */
  #kept = new Set<string>();
  /** The modules that have loaded well, and that no change has touched since. A reload keeps them too. */
  #current = new Set<string>();
  #app: App | undefined;
  #port: number | undefined;
  #broken = false;
  #work: Promise<unknown> = Promise.resolve();

  constructor(dir: string, overrides: Overrides, { isWorker, types }: RunnerOptions) {
    // Runtimes name modules by their real paths.
    this.#dir = existsSync(dir) ? realpathSync(dir) : resolve(dir);
    this.#overrides = overrides;
    this.#isWorker = isWorker;
    this.#types = types;
  }

  async start(): Promise<void> {
    const beforeRoutes = (): void => void (this.#kept = new Set(this.#modules.loaded()));
    const app = await loadApp(this.#dir, this.#overrides, { beforeRoutes });
    this.#current = new Set(this.#modules.loaded());
    try {
      const { dev, engine, port, spa } = app.settings;
      if (this.#isWorker && engine === "local") {
        throw new UsageError("--workers needs a cluster engine. Set TOPICWIRE_ENGINE=redis://….");
      }
      const key = process.env.TOPICWIRE_INSPECTOR_KEY;
      if (!app.controls && (dev || key)) await app.register(inspector(key ? { key } : {}));
      Object.assign(app.controls ?? {}, {
        reload: () => this.#inTurn(() => this.#reload()),
        restart: () =>
          this.#inTurn(() => this.#restart()).catch(this.#overrides.dev ? explain : giveUp),
        stop: () => app.stop().then(() => process.exit(0)),
      });
      this.#reportFiles(app);
      await this.#writeManifest();
      // With port 0, a restart has to come back where its clients are.
      const { url, port: bound } = serve(app, {
        reusePort: this.#isWorker,
        port: port || this.#port,
      });
      [this.#app, this.#port] = [app, bound];
      console.log(`Topicwire is listening on ${url} (${url.replace("http", "ws")})\n`);
      console.log(routeTable(app));
      if (dev) console.log(`\nThe inspector is at ${url}/_inspector/`);
      if (spa && !dev && !existsSync(join(this.#dir, "public/index.html"))) {
        console.warn("spa is on, but there is no public/index.html. Build the page, and restart.");
      }
    } catch (error) {
      await app.stop();
      throw error;
    }
  }

  watch(since: number): void {
    const here = (name: string): string => join(this.#dir, name);
    const settings = SETTINGS.map(here);
    const routes = (): string[] => sourcesIn(here("topics"));
    // What failed to load may be in no list of modules, so then any source can be the mend.
    const others = (): string[] => [
      ...[...settings, here("routes.yaml"), here("routes.yml")],
      ...this.#modules.loaded(),
      ...this.#broken ? sourcesIn(this.#dir) : [],
    ];
    void watch(since, routes, others, (paths) => {
      const restarts = !this.#app ||
        paths.some((path) => settings.includes(path) || this.#kept.has(path));
      return this.#inTurn(() => restarts ? this.#restart() : this.#reload(paths)).catch((error) => {
        explain(error);
        console.error(
          this.#app ? "The last good routes are still being served." : "Waiting for a change.",
        );
      });
    });
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#work.then(work);
    this.#work = done.then(() => this.#broken = false, () => this.#broken = true);
    return done;
  }

  /** Also those that failed, which the runtime remembers as failed. */
  #candidates(): string[] {
    return [...this.#modules.loaded(), ...this.#broken ? sourcesIn(this.#dir) : []];
  }

  /** Tells the Vite plugin, which has started this process, which files Vite must not hand out. */
  #reportFiles({ settings }: App): void {
    if (!isChild || !settings.dev || this.#isWorker) return;
    const [, path] = /^(?:sqlite|file):(?:\/\/)?(.+)/.exec(settings.store) ?? [];
    const report = { store: path && resolve(this.#dir, path), modules: this.#modules.loaded() };
    console.log(`Topicwire's files: ${JSON.stringify(report)}`);
  }

  /** Without `changed`, any module may have. */
  async #reload(changed: readonly string[] = this.#modules.loaded()): Promise<void> {
    this.#current = this.#current.difference(affectedBy(this.#modules, changed)).union(this.#kept);
    this.#modules.forget(this.#candidates().filter((path) => !this.#current.has(path)));
    const has = ["topics", "routes.yaml", "routes.yml"].some((name) =>
      existsSync(join(this.#dir, name))
    );
    this.#app!.reload(has ? await scanTopics(join(this.#dir, "topics")) : {});
    this.#current = new Set(this.#modules.loaded());
    this.#reportFiles(this.#app!);
    await this.#writeManifest();
    console.log(`Reloaded, with ${this.#app!.routes().length} routes.`);
  }

  async #restart(): Promise<void> {
    const app = this.#app;
    this.#app = undefined;
    await app?.stop();
    this.#current.clear();
    this.#modules.forget(this.#candidates());
    // What .env set the last time would otherwise pass for the environment, and win.
    for (const name of Object.keys(process.env)) {
      if (!this.#environment.has(name)) delete process.env[name];
    }
    await this.start();
  }

  async #writeManifest(): Promise<void> {
    if (this.#overrides.dev) await build(this.#dir).catch(explain);
    if (this.#types !== undefined) void this.#writeTypes(this.#types);
  }

  /** The compiler takes a while, so reloads do not wait for it. */
  async #writeTypes(file: string): Promise<void> {
    if (this.#typing !== "idle") return void (this.#typing = "outdated");
    for (let again = true; again; again = this.#typing as string === "outdated") {
      this.#typing = "running";
      await writeTypes(this.#dir, file).then(
        (lines) => lines.forEach((line) => console.warn(line)),
        explain,
      );
    }
    this.#typing = "idle";
  }
}

function giveUp(error: unknown): never {
  explain(error);
  process.exit(1);
}
