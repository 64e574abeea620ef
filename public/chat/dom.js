/** @returns {any} */
export const $ = (id) => document.getElementById(id);

/** Makes an element. Strings among the children become text, and never markup. */
export function h(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter(Boolean));
  return element;
}

export function avatar(id, name) {
  const element = h(
    "span",
    { className: "avatar", ariaHidden: "true" },
    [...name][0].toUpperCase(),
  );
  element.style.setProperty(
    "--hue",
    [...id].reduce((hue, c) => (hue * 31 + c.charCodeAt(0)) % 360, 0),
  );
  return element;
}

/** Sets `parent`'s children, leaving existing ones in place so that they keep the focus. */
export function arrange(parent, elements) {
  const wanted = new Set(elements);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  elements.forEach((element, i) =>
    parent.children[i] === element || parent.insertBefore(element, parent.children[i])
  );
}

/** Returns a cache of elements by key. An element is rebuilt once it has left the page. */
export function keyed() {
  const made = new Map();
  return (key, make) => {
    if (!made.get(key)?.isConnected) made.set(key, make());
    return made.get(key);
  };
}

export function showError(error) {
  // The banner already reports a lost connection.
  if (!["outcome_unknown", "timeout"].includes(error.code)) {
    $("problem").textContent = error.message;
  }
}

export function sizeOf(bytes) {
  return bytes < 1024 ? `${bytes} B` : `${Math.round(bytes / 1024)} KB`;
}
