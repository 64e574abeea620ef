const [status, form, input, list] = ["p", "form", "input", "ul"].map((tag) =>
  document.querySelector(tag)
);
const client = Topicwire.connect("/");

client.state.subscribe((state) => status.textContent = state.status);

client.subscribe("/room/lobby").on("message", ({ text }) => {
  list.appendChild(document.createElement("li")).textContent = text;
});

form.onsubmit = (event) => {
  event.preventDefault();
  client.call("/room/lobby/publish", input.value, { retry: true })
    .catch((error) => status.textContent = error.message);
  input.value = "";
};
