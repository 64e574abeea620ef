import room from "./_topic.ts";

export default room.action({ handle: (c) => c.topic.unsubscribe(c.connection) });
