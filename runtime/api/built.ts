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
  /** A hash of each of those files. An entry from an earlier release has none. */
  readonly versions?: Readonly<Record<string, string>>;
  /** Differs in each build of a Worker, so that an object can tell that it wakes under new code. */
  readonly id?: string;
}
