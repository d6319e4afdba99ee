// Makes the page on screen like a newer one, and leaves the focus, open panels and unsent typing as they are.

const stated = (element) =>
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
    const twin = child.id ? [...old.children].find((each) => each.id === child.id) : next?.id ? null : next;
    if (!twin || twin.nodeName !== child.nodeName) {
      old.insertBefore(child, next);
      continue;
    }
    while (next && next !== twin) {
      const stale = next;
      next = next.nextSibling;
      stale.remove();
    }
    next = twin.nextSibling;
    patch(twin, child, isUnsent);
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
  const isControl = old.matches("input, select");
  const [before, typed] = isControl ? [stated(old), old.value] : [];
  patchAttributes(old, fresh);
  patchChildren(old, fresh, isUnsent);
  if (!isControl) return;
  if (isUnsent(old)) {
    if (old.value !== typed) old.value = typed;
  } else if (!old.form || stated(old) !== before) {
    resetControl(old);
  }
}
