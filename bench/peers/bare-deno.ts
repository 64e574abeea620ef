// What a user would write on Deno: no validation, history or limits, and a loop over sockets.
const rooms = new Map<string, Set<WebSocket>>();

Deno.serve({ hostname: "127.0.0.1", port: 0, onListen }, (request) => {
  const { socket, response } = Deno.upgradeWebSocket(request);
  const from = crypto.randomUUID();
  let joined: Set<WebSocket> | undefined;
  socket.onopen = () => socket.send(JSON.stringify({ type: "welcome" }));
  socket.onclose = () => joined?.delete(socket);
  socket.onmessage = ({ data }) => {
    const { type, room, msg, id } = JSON.parse(data);
    if (type === "publish") {
      const text = JSON.stringify({ type, room, msg: { from, text: msg } });
      for (const member of rooms.get(room) ?? []) member.send(text);
      return;
    }
    if (type === "join") rooms.set(room, joined = (rooms.get(room) ?? new Set()).add(socket));
    socket.send(JSON.stringify({ type: "reply", id, msg }));
  };
  return response;
});

function onListen({ port }: Deno.NetAddr): void {
  console.log(`http://127.0.0.1:${port}`);
}
