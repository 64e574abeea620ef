import { $, arrange, h, keyed, showError, sizeOf } from "./dom.js";
import { current } from "./rooms.js";
import { session } from "./session.js";

const element = keyed();
const scroller = $("scroller");
const time = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
let shown;

export function renderMessages(room) {
  const fromBottom = scroller.scrollHeight - scroller.scrollTop;
  const following = shown !== room || fromBottom - scroller.clientHeight < 60;
  const [first, last] = [$("messages").firstChild, $("messages").lastChild];
  shown = scroller.clientHeight > 0 ? room : undefined;
  $("older").hidden = !room.hasOlder;
  $("empty").hidden = room.messages.length + room.pending.length > 0;
  arrange(
    $("messages"),
    [...room.messages, ...room.pending].map((message) => itemFor(room, message)),
  );

  const justSent = room.pending.length > 0 && last !== $("messages").lastChild;
  if (following || justSent) scroller.scrollTop = scroller.scrollHeight;
  // Older messages were added above, so scroll to keep the same messages in view.
  else if (first !== $("messages").firstChild) {
    scroller.scrollTop = scroller.scrollHeight - fromBottom;
  }

  const names = [...room.typing.values()].map(({ name }) => name);
  $("typing").textContent = names.length > 2
    ? "Several people are typing…"
    : names.join(" and ") + ["", " is typing…", " are typing…"][names.length];
}

function itemFor(room, message) {
  const { from, text, attachment, offset, failure } = message;
  const mine = from.id === session.me.id;
  // The key includes `reloadCount`, because after a gap an offset may name another message.
  const key = offset ? `${room.reloadCount} ${offset}` : `pending ${message.id}`;
  const item = element(`${room.info.id} ${key}`, () => {
    const bubble = h(
      "div",
      { className: "bubble" },
      ...attachment ? attached(room, attachment) : [],
      text && h("p", {}, text),
    );
    return h(
      "li",
      { className: `${mine ? "mine" : ""} ${offset ? "" : "pending"}` },
      bubble,
      h("p", { className: "about" }),
    );
  });
  const state = offset
    ? mine && room.deliveryStatusOf(message)
    : failure
    ? `Not sent: ${failure}`
    : "Pending";
  const about = [!mine && from.name, time.format(message.at), state].filter(Boolean).join(" · ");
  if (item.lastChild.textContent !== about) item.lastChild.textContent = about;
  return item;
}

function attached(room, attachment) {
  const { name, type, size } = attachment;
  const withUrl = (use) =>
    room.download(attachment).then((blob) => {
      const url = URL.createObjectURL(blob);
      use(url);
      setTimeout(() => URL.revokeObjectURL(url), 60_000);
    }, showError);
  const onclick = () => withUrl((href) => h("a", { href, download: name }).click());
  const button = h(
    "button",
    { onclick },
    `Download ${name} · ${sizeOf(size)}`,
  );
  if (!type.startsWith("image/")) return [button];
  const image = h("img", { alt: name });
  withUrl((url) => image.src = url);
  return [image, button];
}

$("older").onclick = () => current().loadOlder();
scroller.onscroll = () => scroller.scrollTop < 100 && current().hasOlder && current().loadOlder();
