import { showError } from "./dom.js";
import { client, fetchWithSecret, scheduleRender, session } from "./session.js";

export class Room {
  /** @type {(import("topicwire/plugins/chat").ChatMessage & { offset: number })[]} */
  messages = [];
  pending = [];
  typing = new Map();
  loading = false;
  reloadCount = 0;
  #receipts = new Map();
  /** The server's count of unread messages, up to the offset `newest`. */
  #counted = { newest: 0, unread: 0 };
  #acknowledged = { delivered: 0, read: 0 };
  #subscription;

  /** @param {import("topicwire/plugins/chat").ChatRoom} info */
  constructor(info) {
    this.info = info;
    this.params = { id: info.id };
  }

  get title() {
    const { kind, name, members } = this.info;
    return kind === "direct" ? members.find(({ id }) => id !== session.me.id)?.name : name;
  }

  get unread() {
    const { newest, unread } = this.#counted;
    return unread +
      this.messages.filter(({ offset, from }) => offset > newest && from.id !== session.me.id)
        .length;
  }

  get hasOlder() {
    return (this.messages[0]?.offset ?? 0) > (this.oldest ?? 1);
  }

  /** Subscribes unless already subscribed, and fetches the receipts, which history lacks. */
  open(counted) {
    if (counted?.newest >= this.#counted.newest) this.#counted = counted;
    const { params } = this;
    client.call("/chat/room/:id/receipts", undefined, { params })
      .then((receipts) => receipts.forEach((each) => this.#addReceipt(each)), showError);
    if (this.#subscription && this.#subscription.getSnapshot().status !== "ended") return;
    const subscription = this.#subscription = client.subscribe("/chat/room/:id", {
      params,
      keep: 0,
    });
    const reload = () => {
      this.messages = [];
      this.reloadCount++;
      this.loading = false;
      this.loadOlder();
    };
    subscription.ready.then(reload, () => {});
    subscription.onGap(reload);
    subscription.on("message", (message, offset) => this.#add([{ ...message, offset }]));
    subscription.on("receipt", (receipt) => this.#addReceipt(receipt));
    subscription.on("typing", ({ user, expiresIn }) => {
      this.#stopTyping(user.id);
      this.typing.set(user.id, {
        name: user.name,
        timer: setTimeout(() => this.#stopTyping(user.id), expiresIn),
      });
    });
  }

  close() {
    this.#subscription?.unsubscribe();
  }

  async loadOlder() {
    if (this.loading) return;
    this.loading = true;
    const before = this.messages[0]?.offset;
    try {
      const page = await client.call("/chat/room/:id/history", { before }, {
        params: this.params,
        retry: true,
      });
      if (page.length === 0) this.oldest = before;
      this.#add(page);
    } catch (error) {
      showError(error);
    }
    this.loading = false;
  }

  /** Shows a message as pending until the server echoes it. `retry` delivers it exactly once. */
  async send(text, attachment) {
    const id = crypto.getRandomValues(new Uint32Array(3)).join("-");
    const message = { id, from: session.me, text, attachment, at: Date.now(), failure: "" };
    this.pending.push(message);
    scheduleRender();
    const options = { params: this.params, retry: true, timeout: Infinity };
    await client.call("/chat/room/:id/send", { id, text, attachment: attachment?.id }, options)
      .catch((error) => {
        message.failure = error.issues?.[0].message ?? error.message;
        scheduleRender();
      });
  }

  /** @param {"delivered" | "read"} kind */
  acknowledge(kind) {
    const offset = this.messages.at(-1)?.offset ?? 0;
    if (offset <= this.#acknowledged[kind]) return;
    this.#acknowledged[kind] = offset;
    if (kind === "read") this.#counted = { newest: offset, unread: 0 };
    client.call("/chat/room/:id/receipt", { kind, offset }, { params: this.params }).catch(() =>
      this.#acknowledged[kind] = 0
    );
    scheduleRender();
  }

  deliveryStatusOf({ offset }) {
    const kinds = [...this.#receipts.values()].filter((each) =>
      each.user !== session.me.id && each.offset >= offset
    );
    return kinds.some(({ kind }) => kind === "read")
      ? "Read"
      : kinds.length > 0
      ? "Delivered"
      : "Sent";
  }

  async upload(file) {
    const path = `/chat/room/${this.info.id}/attachments?name=${encodeURIComponent(file.name)}`;
    return await (await fetchWithSecret(path, { method: "POST", body: file })).json();
  }

  async download({ id }) {
    return await (await fetchWithSecret(`/chat/room/${this.info.id}/attachments/${id}`)).blob();
  }

  #add(messages) {
    const byOffset = new Map(
      [...messages, ...this.messages].map((message) => [message.offset, message]),
    );
    this.messages = [...byOffset.values()].sort((a, b) => a.offset - b.offset);
    this.pending = this.pending.filter(({ id }) =>
      !messages.some((each) => each.id === id && each.from.id === session.me.id)
    );
    for (const { from } of messages) this.#stopTyping(from.id);
    scheduleRender();
  }

  #addReceipt(receipt) {
    const key = `${receipt.kind} ${receipt.user}`;
    if (!(this.#receipts.get(key)?.offset > receipt.offset)) this.#receipts.set(key, receipt);
    scheduleRender();
  }

  #stopTyping(user) {
    clearTimeout(this.typing.get(user)?.timer);
    this.typing.delete(user);
    scheduleRender();
  }
}
