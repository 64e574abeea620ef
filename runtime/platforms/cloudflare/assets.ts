import type { Built } from "../../api/built.ts";
import type { PublicFiles } from "../../app/host.ts";
import { SetupError } from "../../base/errors.ts";
import { filesOf } from "../../build/built-files.ts";
import { ASSETS_BINDING } from "../../build/entries.ts";
import { type Bindings, type Fetcher, workerd } from "./workerd.ts";

export function publicFilesOf(built: Built, bindings: Bindings): PublicFiles | undefined {
  const [{ assets, versions }, embedded] = [built, filesOf(built)];
  if (!assets) return embedded;
  return (path) => {
    if (!Object.hasOwn(assets, path)) return embedded?.(path);
    const fetcher = bindings[ASSETS_BINDING] as Fetcher | undefined;
    if (!fetcher) {
      throw new SetupError(
        `The build expects public/ as static assets, bound to ${ASSETS_BINDING}.`,
      );
    }
    const size = assets[path]!;
    return {
      size,
      version: versions![path]!,
      read(start, end) {
        const { readable, writable } = new workerd.FixedLengthStream(end - start);
        const part = end - start === size ? undefined : slicer(start, end);
        // On a read error or a client disconnect, abort the response. There is nothing to report.
        bodyOf(fetcher, path).then((body) =>
          (part ? body.pipeThrough(part) : body).pipeTo(writable)
        )
          .catch((error) => writable.abort(error)).catch(() => {});
        return readable;
      },
    };
  };
}

async function bodyOf(fetcher: Fetcher, path: string): Promise<ReadableStream<Uint8Array>> {
  const url = `https://assets.invalid/${path.split("/").map(encodeURIComponent).join("/")}`;
  const { status, body } = await fetcher.fetch(new Request(url));
  if (status !== 200 || !body) throw new Error(`The static asset ${path} gave ${status}.`);
  return body;
}

/** Keeps only the bytes from `start` up to `end`, because the assets binding ignores `Range`. */
function slicer(start: number, end: number): TransformStream<Uint8Array, Uint8Array> {
  let at = 0;
  return new TransformStream({
    transform(chunk, controller) {
      const part = chunk.subarray(Math.max(0, start - at), end - at);
      if (part.length > 0) controller.enqueue(part);
      if ((at += chunk.length) >= end) controller.terminate();
    },
  });
}
