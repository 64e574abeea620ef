import type { App } from "../api/app.ts";
import type { Timers } from "../api/timers.ts";
import type { Engine } from "../engines/engine.ts";
import { type TimerParts, TimerSet } from "../pubsub/timers.ts";
import type { Phase } from "./phase.ts";
import type { Scope } from "./scope.ts";

interface Parts extends TimerParts {
  readonly app: App;
  readonly engine: Pick<Engine, "locks" | "nodes">;
  readonly phase: Phase;
}

/** The application's timers. Plugins share one namespace, and a timer stops with its plugin. */
export class AppTimers {
  readonly #timers: TimerSet<App>;
  readonly #cancels = new Map<string, () => void>();
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#timers = new TimerSet(parts, parts.app, {}, "app");
  }

  of(scope: Scope): Timers<App> {
    return {
      every: (name, ms, run) => {
        this.#cancels.get(name)?.();
        const cancel = scope.keep(() => {
          this.#timers.start(name, ms, run, this.#parts.phase.started ? undefined : `app ${name}`);
          return () => {
            this.#timers.cancel(name);
            this.#cancels.delete(name);
          };
        });
        this.#cancels.set(name, cancel);
      },
      has: (name) => this.#timers.has(name),
      cancel: (name) => {
        const existed = this.#timers.has(name);
        this.#parts.engine.nodes.ask("cancelAppTimer", { name }).catch(() => {});
        return existed;
      },
    };
  }

  cancelHere(name: string): void {
    this.#cancels.get(name)?.();
  }

  stop(): void {
    this.#timers.stop();
  }
}
