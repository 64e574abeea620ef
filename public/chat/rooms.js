import { $, showError } from "./dom.js";
import { Room } from "./room.js";
import { client, scheduleRender, session } from "./session.js";

/** @type {Map<string, Room>} */
export const rooms = new Map();
let selected = "global";
let inbox;

/** Returns the open conversation. Undefined until the list of conversations has loaded. */
export const current = () => /** @type {Room} */ (rooms.get(selected) ?? rooms.get("global"));

export function select(info) {
  update(info);
  selected = info.id;
  $("problem").textContent = "";
  $("chat").classList.add("in-room");
  $("text").focus();
}

function update(info, counted) {
  const known = rooms.has(info.id);
  const room = rooms.get(info.id) ?? new Room(info);
  rooms.set(info.id, Object.assign(room, { info }));
  if (!known || counted) room.open(counted);
  scheduleRender();
}

function remove({ id }) {
  rooms.get(id)?.close();
  rooms.delete(id);
  scheduleRender();
}

function listen() {
  inbox = client.subscribe("/chat/user/:id", { params: { id: session.me.id } });
  inbox.on("room", (info) => update(info));
  inbox.on("removed", remove);
  client.subscribe("/chat/online").subscribe(({ members }) => {
    // Deduplicate by user id, because a guest with two tabs appears as two members.
    session.online = [...new Map(members.map(({ info }) => [info.id, info])).values()]
      .sort((a, b) => a.name.localeCompare(b.name));
    scheduleRender();
  });
}

session.onJoined = async () => {
  if (!inbox || inbox.getSnapshot().status === "ended") listen();
  const before = [...rooms.keys()];
  const all = await client.call("/chat/rooms").catch(showError);
  if (!all) return;
  for (const id of before) if (!all.some((room) => room.id === id)) remove({ id });
  for (const room of all) update(room, room);
};
