import room from "./_topic.ts";

export default room.action({
  async handle(c) {
    await c.topic.subscribe(c.connection);
    return { room: c.params.roomId, subscribers: await c.topic.count() };
  },
});
