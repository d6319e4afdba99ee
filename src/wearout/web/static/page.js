// Connects the page's controls to the server. What each does is in its data- attributes.

import { app, enqueue, go, idle, post, refresh, showError, unsent, watch } from "./server.js";

const PAUSE_MS = 200; // in typing, before a field is sent
const typingTimers = new Map(); // by field, for those whose text is still to be sent
const entered = new WeakSet(); // fields whose next change starts a new undo step
const submitting = new WeakSet(); // forms being sent, which a double click must not send again
const unconfirmed = new Set(); // forms of labels whose ticks have changed
let stepping = null; // the select whose choice is being moved by a key press
const stepped = new Set(); // selects that wait for Enter or Tab, so that the roles passed over are not applied

function send(action, values, home = app().dataset.home, live = "live" in app().dataset) {
  return post(`${home}do/${action}`, JSON.stringify(live ? { ...values, live } : values));
}

function focusOn(element) {
  for (let panel = element?.closest("details"); panel; panel = panel.parentElement.closest("details")) panel.open = true;
  if (element && !element.matches("a, button, input, select, textarea")) element.tabIndex = -1;
  element?.focus();
}

const firstError = () => document.querySelector("[aria-invalid], .fault");

// Posts the action of a button, select or form, then shows the page that results.
function act(element, values = {}) {
  const { action, home } = element.dataset;
  const currentValues = () => ({ ...JSON.parse(element.dataset.send ?? "{}"), ...values });
  const clicked = currentValues();
  const inQuestion = element.closest("#asking");
  commitAll();
  unconfirmed.delete(element);
  return enqueue(async () => {
    // This window's own typing may have changed the study since the click, so Keep reads its values again.
    const payload = action === "keep" ? currentValues() : clicked;
    let next;
    try {
      next = await send(action, payload, home);
    } catch (error) {
      if (payload.shown_run) await refresh();
      throw error;
    } finally {
      unsent.delete(element);
    }
    if (["select", "keep", "component-words"].includes(element.id)) element.reset();
    await (next ? go(next) : refresh());
    if (action === "run" && firstError()) focusOn(firstError());
    else if (inQuestion || document.activeElement === document.body || document.activeElement.disabled) {
      focusOn(document.querySelector("#asking h3, #next") ?? document.querySelector("h1"));
    }
  }, action === "open" || action === "pick" ? "Reading the file…" : undefined);
}

// Sends a field's text now.
function commit(control) {
  clearTimeout(typingTimers.get(control));
  typingTimers.delete(control);
  const { key } = control.dataset;
  const text = control.value;
  const anew = entered.delete(control) || control.matches("select");
  enqueue(async () => {
    await send("typed", { key, text, anew });
    if (control.value === text) unsent.delete(control);
    await refresh();
    if (control === document.activeElement) document.getElementById(`${key}-prior`)?.scrollIntoView({ block: "nearest" });
  });
}

const commitAll = () => [...typingTimers.keys()].forEach(commit);

function upload(name, content) {
  const file = document.querySelector("[data-upload]").dataset.upload;
  const address = `${app().dataset.home}upload?${new URLSearchParams({ name, file })}`;
  const maxBytes = Number(document.querySelector("[data-upload]").dataset.maxBytes);
  if (content.size > maxBytes) {
    showError(`${name}: is over the limit of ${maxBytes / 2 ** 20} MiB. Export only the rows and columns that you need.`);
    return;
  }
  enqueue(async () => go(await post(address, content)), `Reading ${name}…`);
}

function uploadOne(files) {
  if (files.length > 1) showError("Drop one file at a time: first the log, and a register on the next page.");
  else if (files.length) upload(files[0].name, files[0]);
}

function valuesOf(form) {
  const values = {};
  for (const [name, value] of new FormData(form)) {
    if (name.endsWith("[]")) (values[name.slice(0, -2)] ??= []).push(value);
    else values[name] = value;
  }
  return values;
}

const unconfirmedForm = () => [...unconfirmed].find((form) => form.isConnected);

// Leaving would lose unconfirmed ticks, so the first attempt only moves the focus to their Confirm button.
function stopAtUnconfirmed() {
  const form = unconfirmedForm();
  if (!form) return false;
  unconfirmed.delete(form);
  focusOn(form.querySelector(".answers button"));
  const changes = form.id === "component-words" ? "changes to the components" : "ticks";
  showError(`Your ${changes} do not count until you confirm them. Confirm them, or go on without them.`);
  return true;
}

async function copy(button) {
  const source = document.getElementById(button.dataset.copy);
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(source);
    showError("The browser does not allow copying from here. The text is selected: press Ctrl+C.");
  }
}

addEventListener("click", (event) => {
  const button = event.target.closest("button[data-action], button[data-copy]");
  const link = event.target.closest("a[href]:not([download], [target])");
  if (button?.dataset.copy) copy(button);
  else if (button?.dataset.action === "run" && stopAtUnconfirmed()) return;
  else if (button && event.detail < 2 && (!button.dataset.confirm || confirm(button.dataset.confirm))) act(button);
  else if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    // The next page must not be drawn before the last change has arrived.
    event.preventDefault();
    commitAll();
    if ("stay" in link.dataset) enqueue(() => go(link.href));
    else if (!stopAtUnconfirmed()) idle().then(() => location.assign(link.href));
  }
});

addEventListener("input", ({ target }) => {
  if (!target.matches("input[data-key], textarea[data-key]")) return;
  unsent.add(target);
  clearTimeout(typingTimers.get(target));
  // A field is often cleared on the way to a new value, so an empty one is not run until the user leaves it.
  const waits = "live" in app().dataset && !target.value.trim();
  typingTimers.set(target, waits ? undefined : setTimeout(() => commit(target), PAUSE_MS));
});

addEventListener("focusin", ({ target }) => target.matches?.("input[data-key], textarea[data-key]") && entered.add(target));

addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    uploadOne([...target.files]);
    target.value = "";
  } else if (target.dataset.query) {
    const chosen = [...document.querySelectorAll("[data-query]")].map((select) => [select.dataset.query, select.value]);
    enqueue(() => go(`${location.pathname}?${new URLSearchParams(chosen)}`));
  } else if (target.matches("select[data-action]")) {
    unsent.add(target);
    if (stepping !== target) act(target, { text: target.value });
    else stepped.add(target);
  } else if (target.closest(".doubt form:not(.typed)")) {
    unconfirmed.add(target.form);
  } else if (target.matches("select[data-key]") || typingTimers.has(target)) {
    unsent.add(target);
    commit(target);
  }
});

const confirmStepped = (list) => stepped.delete(list) && act(list, { text: list.value });
addEventListener("focusout", ({ target }) => (typingTimers.has(target) ? commit(target) : confirmStepped(target)));

addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (key === "Enter" && confirmStepped(target)) event.preventDefault();
  else if (target.matches("select[data-action]") && key !== "Enter") {
    stepping = target;
    setTimeout(() => (stepping = null), 50);
  }
  if (key === "Enter" && target.matches(".page-question input[data-key]")) act(document.getElementById("run"));
  else if (key === "Enter" && typingTimers.has(target)) commit(target);
});

addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  if (form.id === "paste") upload("pasted.tsv", new Blob([form.querySelector("textarea").value]));
  else if (!submitting.has(form)) {
    submitting.add(form);
    act(form, valuesOf(form)).then(() => submitting.delete(form));
  }
});

addEventListener("paste", (event) => {
  const cells = document.querySelector("#paste textarea");
  if (!cells || event.target.matches?.("input, textarea")) return;
  cells.value = event.clipboardData.getData("text/plain");
  cells.focus();
  event.preventDefault();
});

// Drops are handled on the whole page, since the browser would otherwise open the file in its place.
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.querySelector(".drop")?.classList.add("over");
});
addEventListener("dragleave", () => document.querySelector(".drop")?.classList.remove("over"));
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  document.querySelector(".drop")?.classList.remove("over");
  if (document.querySelector("[data-upload]")) uploadOne([...event.dataTransfer.files]);
  else showError("To add a file, first choose what it is under Data, or click “wearout” to start another study.");
});

// Unsent typing bypasses the queue, since the page is about to close.
for (const leaving of ["beforeunload", "pagehide"]) {
  addEventListener(leaving, () => {
    for (const control of unsent) {
      if (control.dataset.key) send("typed", { key: control.dataset.key, text: control.value }).catch(() => {});
    }
    unsent.clear();
  });
}

// Another tab may have changed the study meanwhile.
document.addEventListener("visibilitychange", () => (document.hidden ? commitAll() : enqueue(refresh)));
addEventListener("focus", () => refresh().catch(() => {}));
addEventListener("beforeunload", (event) => unconfirmedForm() && event.preventDefault());

focusOn(location.hash ? document.getElementById(decodeURIComponent(location.hash.slice(1))) : null);
uploadOne([...(document.getElementById("file")?.files ?? [])]); // chosen before this script had loaded
watch();
