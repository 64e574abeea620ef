import type { App, Extensible } from "../../api/app.ts";
import type { Connection } from "../../api/connection.ts";
import type { Context } from "../../api/context.ts";
import type { Topic } from "../../api/topic.ts";
import { SetupError } from "../../base/errors.ts";
import { AppHandle } from "./app.ts";
import { ConnectionHandle } from "./connection.ts";
import { ContextHandle } from "./context.ts";
import { TopicHandle } from "./topic.ts";

// Instance fields, listed because the clash check in `add` cannot see them on the prototype.
const FIELDS: Record<Extensible, readonly string[]> = {
  context: ["msg", "params", "route"],
  app: [],
  topic: ["name", "params"],
  connection: ["id", "ip", "path"],
};

/** Subclasses the handles for each application, so that its plugins cannot extend another's. */
export class Extensions {
  readonly #classes = {
    context: class extends ContextHandle {},
    app: class extends AppHandle {},
    topic: class extends TopicHandle {},
    connection: class extends ConnectionHandle {},
  };

  // The public types include whatever members plugins declare, which the classes cannot know.
  readonly Context = typed<typeof ContextHandle, Context>(this.#classes.context);
  readonly App = typed<typeof AppHandle, App>(this.#classes.app);
  readonly Topic = typed<typeof TopicHandle, Topic>(this.#classes.topic);
  readonly Connection = typed<typeof ConnectionHandle, Connection>(this.#classes.connection);

  add(target: Extensible, name: string, create: (owner: never) => unknown): () => void {
    const classes = this.#classes;
    if (!Object.hasOwn(classes, target)) {
      throw new SetupError(
        `Only ${Object.keys(classes).join(", ")} can be extended, not ${target}.`,
      );
    }
    const { prototype } = classes[target];
    if (name in prototype || FIELDS[target].includes(name)) {
      throw new SetupError(
        `The ${target} already has a member named ${name}. Choose another name.`,
      );
    }
    const values = new WeakMap<object, unknown>();
    const identity = (owner: object): object => {
      if (owner instanceof ContextHandle) return ContextHandle.identity(owner);
      // Each plugin has its own `app` handle, but they must all share one value.
      return target === "app" ? this : owner;
    };
    Object.defineProperty(prototype, name, {
      configurable: true,
      get(this: object): unknown {
        const key = identity(this);
        if (!values.has(key)) values.set(key, create(this as never));
        return values.get(key);
      },
      set(this: object, value: unknown): void {
        values.set(identity(this), value);
      },
    });
    return () => Reflect.deleteProperty(prototype, name);
  }
}

function typed<Class extends new (...args: never[]) => object, Public>(
  Handle: Class,
): new (...args: ConstructorParameters<Class>) => Public {
  return Handle as never;
}
