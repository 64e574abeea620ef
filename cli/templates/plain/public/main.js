const [status, form, input, list] = ["p", "form", "input", "ul"].map((tag) =>
  document.querySelector(tag)
);
const client = Topicwire.connect("/");

client.state.subscribe((state) => status.textContent = state.status);

// With `last`, a reload shows the latest messages again.
client.subscribe("/room/lobby", { last: 100 }).subscribe(({ events }) => {
  list.replaceChildren(
    ...events.map(({ msg }) =>
      Object.assign(document.createElement("li"), { textContent: msg.text })
    ),
  );
});

form.onsubmit = (event) => {
  event.preventDefault();
  client.call("/room/lobby/publish", input.value, { retry: true })
    .catch((error) => status.textContent = error.message);
  input.value = "";
};
