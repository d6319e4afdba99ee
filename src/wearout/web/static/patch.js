// Updates the page in place to match newly served HTML, and leaves the focus, open panels and unsent typing as they are.

// A control's value as the server rendered it, whatever the user has done to it since.
const servedValue = (element) =>
  element instanceof HTMLSelectElement
    ? [...element.options].map((option) => `${option.defaultSelected} ${option.value}`).join()
    : `${element.defaultValue} ${element.defaultChecked}`;

function resetControl(element) {
  if (element instanceof HTMLSelectElement) {
    element.selectedIndex = Math.max([...element.options].findIndex((option) => option.defaultSelected), 0);
  } else if (element.type !== "file") {
    element.value = element.defaultValue;
    element.checked = element.defaultChecked;
  }
}

function patchAttributes(old, fresh) {
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
}

function patchChildren(old, fresh, isUnsent) {
  const wanted = new Set([...fresh.children].map((child) => child.id));
  for (const child of [...old.children]) if (child.id && !wanted.has(child.id)) child.remove();
  let next = old.firstChild;
  for (const child of [...fresh.childNodes]) {
    // An element with an id is never moved, since that would take its focus or reload its frame.
    const match = child.id ? [...old.children].find((candidate) => candidate.id === child.id) : next?.id ? null : next;
    if (!match || match.nodeName !== child.nodeName) {
      old.insertBefore(child, next);
      continue;
    }
    while (next && next !== match) {
      const stale = next;
      next = next.nextSibling;
      stale.remove();
    }
    next = match.nextSibling;
    patch(match, child, isUnsent);
  }
  while (next) {
    const stale = next;
    next = next.nextSibling;
    stale.remove();
  }
}

export function patch(old, fresh, isUnsent) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  const isControl = old.matches("input, select, textarea");
  const [before, typed] = isControl ? [servedValue(old), old.value] : [];
  patchAttributes(old, fresh);
  patchChildren(old, fresh, isUnsent);
  if (!isControl) return;
  if (isUnsent(old)) {
    if (old.value !== typed) old.value = typed;
  } else if (!old.form || servedValue(old) !== before) {
    resetControl(old);
  }
}
