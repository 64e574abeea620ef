// What a user would write on Bun: no validation, history or limits, and Bun's own `publish`.
const server = Bun.serve<{ id: string }>({
  hostname: "127.0.0.1",
  port: 0,
  fetch(request, server) {
    if (server.upgrade(request, { data: { id: crypto.randomUUID() } })) return;
    return new Response("Upgrade required", { status: 426 });
  },
  websocket: {
    open: (ws) => void ws.send(JSON.stringify({ type: "welcome" })),
    message(ws, data) {
      const { type, room, msg, id } = JSON.parse(data as string);
      if (type === "publish") {
        server.publish(room, JSON.stringify({ type, room, msg: { from: ws.data.id, text: msg } }));
        return;
      }
      if (type === "join") ws.subscribe(room);
      ws.send(JSON.stringify({ type: "reply", id, msg }));
    },
  },
});
console.log(`http://127.0.0.1:${server.port}`);
