import { until } from "./wait.ts";

/** A peer that reads no frames. `say` sends a message, and gives the next one to come. */
export async function speakTo(server, path, options) {
  const peer = await server.connect(path, { welcome: false, text: true, ...options });
  peer.hears = (text) =>
    until(
      () => peer.messages.find((message) => String(message).includes(text)),
      () => `${text} in ${String(peer.messages).slice(-2000)}`,
    );
  peer.say = async (message) => {
    await peer.beforeStep?.();
    const count = peer.messages.length;
    peer.socket.frame(typeof message === "string" ? 1 : 2, message);
    await until(() => peer.messages.length > count, `an answer to ${message}`);
    return peer.messages[count];
  };
  if (/^\/(wamp|gos)/.test(path)) peer.id = JSON.parse(await peer.hears("Topicwire"))[1];
  return peer;
}
