import type { AppOptions } from "./app-options.ts";
import type { Routes } from "./definitions.ts";

/** The contents of an application's folder, which `topicwire build` has turned into code. */
export interface Built {
  /** The default export of `app.ts`. */
  readonly options?: AppOptions;
  readonly routes: Routes;
  /** The parsed contents of `topicwire.yaml`. */
  readonly settings?: object;
  /** The embedded files of `public/`, by path, in base64. */
  readonly files?: Readonly<Record<string, string>>;
  /** The size of each file of `public/` that a Worker serves as a static asset, by path. */
  readonly assets?: Readonly<Record<string, number>>;
  /** A hash of each file in `files` and `assets`. */
  readonly versions?: Readonly<Record<string, string>>;
  /** Unique to each build of a Worker, so that a Durable Object can detect new code on waking. */
  readonly id?: string;
}
