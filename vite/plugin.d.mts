export interface TopicwireOptions {
  /** The application's folder, relative to Vite's root. By default, Vite's root itself. */
  dir?: string;
  /** A file to keep up to date with the routes' types, as `topicwire build --types` writes them. */
  types?: string;
  /** The paths to proxy to Topicwire, including WebSockets. By default `/ws` and `/api`. */
  proxy?: readonly string[];
}

/** A Vite plugin that runs `topicwire dev` alongside Vite's server, and proxies requests to it. */
export function topicwire(options?: TopicwireOptions): { name: string };
