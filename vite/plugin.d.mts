export interface TopicwireOptions {
  /** The application's folder, from Vite's root. By default, that root. */
  dir?: string;
  /** The file that is kept current as `topicwire build --types` would write it. */
  types?: string;
  /** The paths that go to Topicwire, sockets too. By default `/ws` and `/api`. */
  proxy?: readonly string[];
}

/** A Vite plugin that runs `topicwire dev` beside Vite's own server, and behind its address. */
export function topicwire(options?: TopicwireOptions): { name: string };
