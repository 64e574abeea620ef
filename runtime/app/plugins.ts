import * as v from "valibot";
import type { App, Plugin } from "../api/app.ts";
import type { AppEvents } from "../api/events.ts";
import type { Emitter } from "../base/emitter.ts";
import { messageOf, SetupError } from "../base/errors.ts";
import type { Endpoints } from "../connections/endpoints.ts";
import { aFunction, checkShape, knownKeys } from "../validation/shape.ts";
import { Scope } from "./scope.ts";

const pluginShape = knownKeys({
  name: v.pipe(v.string("must be a string"), v.nonEmpty("must not be empty")),
  endpoints: v.optional(aFunction),
  register: v.optional(aFunction),
  boot: v.optional(aFunction),
  unregister: v.optional(aFunction),
});

interface Registered {
  readonly plugin: Plugin;
  readonly scope: Scope;
  readonly app: App;
}

interface Parts {
  readonly events: Emitter<AppEvents>;
  readonly endpoints: Endpoints;
  newScope(owner: string): Scope;
  appFor(scope: Scope): App;
}

export class Plugins {
  readonly #parts: Parts;
  readonly #registered = new Map<string, Registered>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Registers every plugin, then boots each. If one fails, all of these plugins are removed. */
  async add(
    plugins: readonly Plugin[],
    { beforeBoot, beforeUndoing }: { beforeBoot?(): unknown; beforeUndoing?(): void } = {},
  ): Promise<void> {
    const added: Registered[] = [];
    try {
      for (const plugin of plugins) added.push(await this.#register(plugin));
      await beforeBoot?.();
      for (const entry of added) await run(entry, "boot");
    } catch (error) {
      beforeUndoing?.();
      for (const { plugin } of added.reverse()) await this.remove(plugin.name);
      throw error;
    }
  }

  async remove(name: string): Promise<boolean> {
    const entry = this.#registered.get(name);
    if (!entry) return false;
    this.#registered.delete(name);
    const { plugin, app, scope } = entry;
    await this.#parts.events.attempt(() => plugin.unregister?.(app), { source: "unregister" });
    scope.close();
    return true;
  }

  async removeAll(): Promise<void> {
    for (const name of [...this.#registered.keys()].reverse()) await this.remove(name);
  }

  async #register(plugin: Plugin): Promise<Registered> {
    if (typeof plugin === "function") {
      throw new SetupError("One of the plugins is a function. Call it, and list what it returns.");
    }
    // Check only the known members of a class instance, which may have fields of its own.
    const { name, endpoints, register, boot, unregister } = plugin ?? {};
    const plain = Object.getPrototypeOf(plugin ?? {}) === Object.prototype;
    const shown = plain ? plugin : { name, endpoints, register, boot, unregister };
    checkShape(pluginShape, shown, typeof name === "string" ? `The plugin ${name}` : "A plugin");
    if (this.#registered.has(name)) {
      throw new SetupError(`Two plugins are named ${name}. Remove or rename one.`);
    }
    const scope = this.#parts.newScope(`The plugin ${name}`);
    const entry = { plugin, scope, app: this.#parts.appFor(scope) };
    this.#registered.set(name, entry);
    try {
      await run(entry, "register");
      const added = plugin.endpoints?.(entry.app);
      if (added) scope.keep(() => this.#parts.endpoints.add(added));
    } catch (error) {
      this.#registered.delete(name);
      scope.close();
      throw error;
    }
    this.#parts.events.emit("plugin.registered", { plugin });
    return entry;
  }
}

async function run({ plugin, app }: Registered, phase: "register" | "boot"): Promise<void> {
  try {
    await plugin[phase]?.(app);
  } catch (cause) {
    const message = `The plugin ${plugin.name} failed to ${phase}: ${messageOf(cause)}`;
    throw new SetupError(message, cause instanceof SetupError ? undefined : { cause });
  }
}
