import type { AppOptions } from "./app-options.ts";
import type { Routes } from "./definitions.ts";

/** An application's folder, as `topicwire build` has turned it into code. */
export interface Built {
  /** What `app.ts` exports. */
  readonly options?: AppOptions;
  readonly routes: Routes;
  /** What `topicwire.yaml` holds. */
  readonly settings?: object;
  /** What `public/` holds, by path, in base64. */
  readonly files?: Readonly<Record<string, string>>;
  /** The sizes, by path, of the other files of `public/`, which a Worker has as static assets. */
  readonly assets?: Readonly<Record<string, number>>;
  /** A hash of each file in `files` and `assets`. */
  readonly versions?: Readonly<Record<string, string>>;
  /** Differs in each build of a Worker, so that an object can tell that it wakes under new code. */
  readonly id?: string;
}
