/** A place in a topic's history. */
export interface Position {
  readonly epoch: string;
  readonly offset: number;
}

export interface Member<Info = unknown> {
  /** A user's id, or a guest's connection id. */
  readonly id: string;
  readonly info: Info;
}

export interface SubscribeReply {
  position?: Position;
  recovered?: boolean;
  members?: Member[];
  /** The result of the topic's `load`. If that is undefined, `loaded` shows that `load` ran. */
  data?: unknown;
  loaded?: true;
  state?: true;
  events?: { event: string; msg: unknown; offset: number }[];
}

export interface Welcome {
  type: "welcome";
  connection: string;
  heartbeat: number;
  authenticated?: true;
  user?: string;
  expiresIn?: number;
  ackBytes?: number;
  bytes?: true;
  limits: { messageBytes: number; packetsPerSecond: number };
}

export type Answer =
  | { type: "stream"; id?: number; ended?: true }
  | { type: "reply" | "chunk"; id?: number; msg?: unknown }
  | {
    type: "error";
    id?: number;
    error: { code: string; message: string; issues?: { path: string; message: string }[] };
  };

export type TopicFrame =
  | { type: "event"; topic?: string; event: string; msg?: unknown; offset?: number }
  | { type: "skip"; topic: string; offset: number }
  | { type: "epoch"; topic: string; epoch: string }
  | { type: "reload"; topic: string }
  | { type: "presence"; topic: string; joined: Member[]; left: string[]; updated?: Member[] }
  | { type: "subscribed"; topic: string; msg: SubscribeReply }
  | { type: "unsubscribed"; topic: string; reason: string };

export interface StateFrame {
  type: "state";
  topic: string;
  set: [key: string, value: unknown, owned?: 1][];
  deleted: string[];
  replace?: "all" | "owned";
  first?: true;
  ahead?: true;
  more?: true;
  position?: string;
}

/** The server's warning that its next message is large, and may be slow to arrive. */
export interface Notice {
  type: "notice";
  bytes: number;
}

export type Frame =
  | Welcome
  | Notice
  | { type: "pong" }
  | { type: "user"; user: string }
  | Answer
  | TopicFrame
  | StateFrame;
