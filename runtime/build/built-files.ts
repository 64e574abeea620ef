import type { Built } from "../api/built.ts";
import type { PublicFiles } from "../app/host.ts";
import { sleep } from "../base/awaitable.ts";
import { SetupError } from "../base/errors.ts";

const CHUNK = 48 * 1024;

// Serves the files embedded in a build. Large ones are streamed in chunks, because otherwise Deno
// would keep a full copy, even of a Blob, for each slow client.
export function filesOf({ files, versions }: Built): PublicFiles | undefined {
  if (!files) return undefined;
  if (!versions) throw outdatedEntry("this version of Topicwire");
  return (path) => {
    if (!Object.hasOwn(files, path)) return undefined;
    const base64 = files[path]!;
    return {
      size: base64.length / 4 * 3 - Number(base64.endsWith("=")) - Number(base64.endsWith("==")),
      version: versions[path]!,
      read: (start, end) =>
        end - start <= CHUNK ? decode(base64, start, end) : streamOf(base64, start, end),
    };
  };
}

export function outdatedEntry(than: string, entry: string = "The built entry"): SetupError {
  return new SetupError(
    `${entry} is older than ${than}. Run topicwire build again, with the same --target.`,
  );
}

function decode(base64: string, start: number, end: number): Uint8Array<ArrayBuffer> {
  const bytes = Uint8Array.fromBase64(
    base64.slice(Math.floor(start / 3) * 4, Math.ceil(end / 3) * 4),
  );
  return bytes.subarray(start % 3, start % 3 + end - start);
}

function streamOf(base64: string, at: number, end: number): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async pull(controller) {
      // Yield to the event loop, or a fast download would keep the sockets from being read.
      await sleep(0);
      controller.enqueue(decode(base64, at, at = Math.min(end, at + CHUNK)));
      if (at === end) controller.close();
    },
  }, { highWaterMark: 0 });
}
