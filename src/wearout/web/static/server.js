// Sends each change to the server in order, and shows the page that results.

import { patch } from "./patch.js";

const SERVER_GONE = "wearout does not answer. If it was stopped, start it again: your work is kept, under “In progress”.";
const SLOW_MS = 400; // before the busy message is shown
const alertBox = document.getElementById("alert");
const busy = document.getElementById("busy");
let queue = Promise.resolve();
let waiting = 0;
let lastNumber = 0; // page requests are numbered, since replies may arrive out of order
let oldestWanted = 0; // replies with a lower number are discarded
let watching = false;

export const app = () => document.getElementById("app");
// The controls whose contents the server does not have yet.
export const unsent = new Set();

export function showError(text) {
  alertBox.hidden = !text;
  alertBox.querySelector("p").textContent = text;
}
alertBox.querySelector("button").addEventListener("click", () => showError(""));

async function request(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Error(SERVER_GONE);
  });
  if (response.status === 403) throw new Error(await response.text());
  if (response.status >= 500) throw new Error("wearout itself failed. Its terminal has the details; your work is kept.");
  return response;
}

export async function refresh() {
  const number = ++lastNumber;
  const text = await (await request(location.href)).text();
  if (number < oldestWanted) return;
  oldestWanted = number;
  const fresh = new DOMParser().parseFromString(text, "text/html");
  const isBeingTyped = (control) => control === document.activeElement && control.matches("input[data-key], textarea[data-key]");
  document.title = fresh.title;
  patch(app(), fresh.getElementById("app"), (control) => unsent.has(control) || (isBeingTyped(control) && document.hasFocus()));
  watch();
}

// Refreshes the page whenever a run changes, for as long as the page has data-watch.
export async function watch() {
  if (watching) return;
  watching = true;
  try {
    while ("watch" in app().dataset) {
      await request(`news/${app().dataset.watch}`);
      await refresh();
    }
  } catch (error) {
    showError(error.message);
  } finally {
    watching = false;
  }
}

// Goes to an address. If that loads another page, the promise never resolves, which halts the queue.
export async function go(address) {
  const target = new URL(address, document.baseURI);
  if (target.pathname !== location.pathname) {
    location.assign(target);
    return new Promise(() => {});
  }
  history.replaceState(null, "", target);
  return refresh();
}

// Runs `work` after all earlier work, and shows any error.
export function enqueue(work, words = "Working…") {
  waiting += 1;
  document.body.setAttribute("aria-busy", "true");
  const slow = setTimeout(() => (busy.textContent = words), SLOW_MS);
  queue = queue
    .then(work)
    .catch((error) => showError(error.message))
    .finally(() => {
      clearTimeout(slow);
      if (--waiting) return;
      busy.textContent = "";
      document.body.removeAttribute("aria-busy");
    });
  return queue;
}

// Returns the address to go to, if any. A small request outlives the page, so that a reload loses no typing.
export async function post(address, body) {
  showError("");
  oldestWanted = ++lastNumber; // a page that was asked for before this change is out of date
  const keepalive = typeof body === "string" && body.length < 10000;
  const reply = await (await request(address, { method: "POST", body, keepalive })).json();
  if (reply.error) throw new Error(reply.error);
  return reply.go;
}

export const idle = () => queue;

// A page that comes back from the browser's history is still waiting for the change that left it.
addEventListener("pageshow", (event) => event.persisted && location.reload());
