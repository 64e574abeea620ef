/** A request's body, or nothing if it has more than `bytes`, of which no more are kept. */
export async function readBody(request: Request, bytes: number): Promise<Uint8Array | undefined> {
  if (Number(request.headers.get("content-length")) > bytes) return undefined;
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  for await (const chunk of request.body ?? []) {
    if ((bytes -= chunk.length) < 0) return undefined;
    chunks.push(chunk);
  }
  return new Uint8Array(await new Blob(chunks).arrayBuffer());
}
