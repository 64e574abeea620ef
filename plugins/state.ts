import type { Topic, TopicState } from "../portable.ts";

/** What the runtime's handle can do besides. */
interface BuiltInState extends TopicState {
  /** Whether the topic has state. */
  readonly declared: boolean;
  entries(limit?: number): Promise<Map<string, unknown>>;
  /** Rejects as `set`, or without a value as `delete`, would for a bad key or value. */
  validate(key: string, ...value: [unknown?]): Promise<void>;
}

/** A topic's built-in state, also where a plugin has put a `state` of its own on topics. */
export function stateOf(topic: Topic): BuiltInState {
  return Reflect.get(topic, Symbol.for("topicwire.state"));
}
