import { $, arrange, avatar, h, keyed, showError } from "./dom.js";
import { current, rooms, select } from "./rooms.js";
import { client, session } from "./session.js";

const row = keyed();

export function renderSidebar() {
  $("me").textContent = session.me.name;
  arrange($("rooms"), [...rooms.values()].map(roomRow));
  arrange(
    $("online"),
    session.online.map((user) => row(`user ${user.id} ${user.name}`, () => userRow(user))),
  );
}

function roomRow(room) {
  const { title, unread, info } = room;
  const item = row(`room ${info.id} ${title}`, () => {
    const label = h("span", { className: "label" }, title);
    const icon = avatar(info.id, info.kind === "direct" ? title : "#");
    return h(
      "li",
      {},
      h(
        "button",
        { className: "row", onclick: () => select(room.info) },
        icon,
        label,
        h("span", { className: "badge" }, "0", h("span", { className: "unseen" }, " unread")),
      ),
    );
  });
  const button = item.firstChild;
  button.ariaCurrent = String(room === current());
  button.lastChild.hidden = !unread;
  button.lastChild.firstChild.data = unread > 99 ? "99+" : unread;
  return item;
}

function userRow({ id, name }) {
  const isMe = id === session.me.id;
  const parts = [avatar(id, name), h("span", { className: "label" }, name)];
  if (isMe) {
    return h("li", { className: "row" }, ...parts, h("span", { className: "faint" }, "you"));
  }
  const onclick = () => client.call("/chat/direct", { user: id }).then(select, showError);
  return h(
    "li",
    {},
    h(
      "button",
      { className: "row", onclick },
      h("span", { className: "unseen" }, "Write to "),
      ...parts,
    ),
  );
}
