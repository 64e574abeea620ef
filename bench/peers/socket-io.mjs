import { Server } from "socket.io";

/** Socket.IO's application, with no validation and without connection state recovery. */
export function createIo() {
  const io = new Server({ transports: ["websocket"], serveClient: false });
  io.on("connection", (socket) => {
    socket.on("join", (room, done) => {
      socket.join(room);
      done();
    });
    socket.on("publish", (room, text) => io.to(room).emit("message", { from: socket.id, text }));
    socket.on("echo", (msg, reply) => reply(msg));
  });
  return io;
}
