/** Uses each part of the client once. It is run as text in Chromium, so it imports nothing. */
export async function tour({ connect, url, id }) {
  const [client, other] = [1, 2].map(() => connect(url, { backoff: { min: 100, max: 100 } }));
  const params = { id };
  const topic = client.subscribe("/kept/:id", { params });
  const got = [];
  const all = new Promise((resolve) =>
    topic.on("message", ({ n }) => got.push(n) === 3 && resolve())
  );
  await topic.ready;
  const chunks = [];
  for await (const chunk of client.stream("/stream/count", 2)) chunks.push(chunk);
  const cut = await client.call("/connection/close", { code: 4408 }).catch((error) => error.code);
  await other.call("/kept/:id/flood", { count: 3 }, { params, retry: true });
  await all;
  const { members } = await new Promise((resolve) =>
    client.subscribe("/present/:id", { params }).subscribe((state) =>
      state.status === "live" && resolve(state)
    )
  );
  for (const each of [client, other]) each.close();
  return { got, chunks, cut, info: members[0].info };
}

export const EXPECTED = {
  got: [0, 1, 2],
  chunks: [1, 2],
  cut: "outcome_unknown",
  info: { name: "guest" },
};
