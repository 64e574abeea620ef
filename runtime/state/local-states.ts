import type { Cancel } from "../base/clock.ts";
import { NEVER } from "../stores/driver.ts";
import { Space, type Storage, SWEEP_MS } from "../stores/storage.ts";
import { LocalState } from "./local-state.ts";
import { OpenStates } from "./open-states.ts";
import { RecentMarks } from "./recent-marks.ts";
import { StateRecords } from "./state-records.ts";
import type { StateParts } from "./topic-state.ts";

export interface LocalStatesOptions extends Pick<StateParts, "clock" | "limits"> {
  /** Whether the store keeps all its data in this process's memory too. */
  readonly resident: boolean;
  /** Whether the host hibernates an idle application, which frees memory without a sweep. */
  readonly sleeps: boolean;
}

export class LocalStates extends OpenStates<LocalState> {
  readonly #storage: Storage;
  readonly #stopSweeping: Cancel | undefined;

  constructor(storage: Storage, { resident, sleeps, ...parts }: LocalStatesOptions) {
    const marks = new RecentMarks(parts.clock);
    super(parts, "local", (topic, shared) => {
      const records = storage.driver.durable ? new StateRecords(storage, topic) : undefined;
      return new LocalState(shared, { records, marks, resident });
    });
    this.#storage = storage;
    this.#stopSweeping = sleeps ? undefined : parts.clock.every(SWEEP_MS, () => {
      marks.sweep();
      this.sweepIfDue();
    });
  }

  /** Opens every topic that has state in the store, so that all of it counts against the limit. */
  async openAll(): Promise<void> {
    for (const [name] of await this.#storage.driver.list(Space.stateHead, undefined, NEVER)) {
      const topic = name.slice(Space.stateHead.length);
      await this.acquire(topic).refresh();
      this.release(topic);
    }
  }

  override close(): void {
    this.#stopSweeping?.();
    super.close();
  }
}
