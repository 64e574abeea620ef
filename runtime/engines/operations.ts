import type { ConnectionFilter, ConnectionInfo } from "../api/connection.ts";
import type { ErrorBody, EventFrame, UnsubscribeReason } from "../api/protocol.ts";
import type { Member } from "../api/topic.ts";

/** What one node does for another. Arguments and answers are plain data, fit to travel as JSON. */
export interface Operations {
  send(filter: ConnectionFilter, frame: EventFrame, except: readonly string[]): void;
  list(filter: ConnectionFilter): ConnectionInfo[];
  count(filter: ConnectionFilter): number;
  close(filter: ConnectionFilter, code: number, reason: string): void;
  /** Gives nothing on a node that does not have the connection. */
  subscribe(
    connection: string,
    topic: string,
    label?: string | null,
  ): Promise<{ error?: ErrorBody } | undefined>;
  unsubscribe(filter: ConnectionFilter, topic: string, reason: UnsubscribeReason): Promise<void>;
  subscribers(topic: string): number;
  members(topic: string): Member[];
  closeTopic(topic: string): Promise<void>;
  topics(pattern: string, lingering: boolean): string[];
  emit(name: string, wrapped: { event: unknown }, emission: string): Promise<void>;
  /** Without a topic, it is the application's timer. */
  cancelTimer(name: string, topic?: string): void;
}
