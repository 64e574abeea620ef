export { convertV4MiniflareOptions, Miniflare } from "miniflare";
