/** Calls `take` for each server-sent event in `body`. Parses only the format our server writes. */
export async function readEvents(
  body: ReadableStream<Uint8Array>,
  take: (event: string, data: string) => void,
): Promise<void> {
  const [reader, decoder] = [body.getReader(), new TextDecoder()];
  let [start, event, data] = ["", "", [] as string[]];
  for (let chunk; !(chunk = await reader.read()).done;) {
    const lines = decoder.decode(chunk.value, { stream: true }).split("\n");
    lines[0] = start + lines[0];
    start = lines.pop()!;
    for (const line of lines) {
      if (line.startsWith("data: ")) data.push(line.slice(6));
      else if (line.startsWith("event: ")) event = line.slice(7);
      else if (line === "" && data.length > 0) {
        take(event, data.join("\n"));
        [event, data] = ["", []];
      }
    }
  }
}
