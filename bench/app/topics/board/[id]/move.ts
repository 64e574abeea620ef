import board, { point } from "./_topic.ts";

export default board.action({
  input: point,
  handle: (c) => c.topic.state.set(c.connection.id, c.msg, { owner: c.connection }),
});
